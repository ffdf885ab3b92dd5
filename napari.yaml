name: napari-wellpilot
display_name: Wellpilot
categories: [Acquisition, Measurement, Segmentation]
contributions:
  commands:
    - id: napari-wellpilot.plate
      title: Open a plate or a count table
      python_name: wellpilot.gui.plate.dock:PlateDock
    - id: napari-wellpilot.segment
      title: Find the G1 nuclei
      python_name: wellpilot.gui.segment.dock:SegmentDock
    - id: napari-wellpilot.results
      title: See what each treatment did
      python_name: wellpilot.gui.results.dock:ResultsDock
    - id: napari-wellpilot.model
      title: Fit each well
      python_name: wellpilot.gui.model.dock:ModelDock
    - id: napari-wellpilot.replay
      title: Replay a policy's choices
      python_name: wellpilot.gui.replay.dock:ReplayDock
    - id: napari-wellpilot.microscope
      title: Let a policy drive the microscope
      python_name: wellpilot.gui.live.dock:MicroscopeDock
    - id: napari-wellpilot.read
      title: Read a plate time-lapse
      python_name: wellpilot.gui.contributions:get_reader
    - id: napari-wellpilot.sample
      title: Simulate a FUCCI plate
      python_name: wellpilot.gui.contributions:sample_layers
  widgets:
    - { command: napari-wellpilot.plate, display_name: Plate }
    - { command: napari-wellpilot.segment, display_name: Segment }
    - { command: napari-wellpilot.results, display_name: Results }
    - { command: napari-wellpilot.model, display_name: Model }
    - { command: napari-wellpilot.replay, display_name: Replay }
    - { command: napari-wellpilot.microscope, display_name: Microscope }
  readers:
    - command: napari-wellpilot.read
      accepts_directories: true
      filename_patterns: ["*.zarr", "*.tif", "*.tiff"]
  sample_data:
    - command: napari-wellpilot.sample
      key: fucci-plate
      display_name: Simulated FUCCI plate
