name: napari-wellpilot
display_name: Wellpilot
categories: [Acquisition, Measurement, Segmentation]
contributions:
  commands:
    - id: napari-wellpilot.wellpilot
      title: From a plate to the answer, and on to the microscope
      python_name: wellpilot.gui.window:WellpilotDock
    - id: napari-wellpilot.plate
      title: Open a plate or a count table
      python_name: wellpilot.gui.window:PlateOnly
    - id: napari-wellpilot.segment
      title: Find the nuclei
      python_name: wellpilot.gui.window:SegmentOnly
    - id: napari-wellpilot.model
      title: Fit the paper's model to each well
      python_name: wellpilot.gui.window:ModelOnly
    - id: napari-wellpilot.replay
      title: Rehearse a schedule's choices
      python_name: wellpilot.gui.window:ReplayOnly
    - id: napari-wellpilot.microscope
      title: Let a schedule drive the microscope
      python_name: wellpilot.gui.window:MicroscopeOnly
    - id: napari-wellpilot.write_labels
      title: Save labels with their scale and features
      python_name: wellpilot.gui.contributions:write_labels
    - id: napari-wellpilot.write_points
      title: Save the wells with their results
      python_name: wellpilot.gui.contributions:write_points
    - id: napari-wellpilot.read
      title: Read a plate time-lapse
      python_name: wellpilot.gui.contributions:get_reader
    - id: napari-wellpilot.sample
      title: Simulate a FUCCI plate
      python_name: wellpilot.gui.contributions:sample_layers
  widgets:
    - { command: napari-wellpilot.wellpilot, display_name: Wellpilot }
    - { command: napari-wellpilot.plate, display_name: Plate }
    - { command: napari-wellpilot.segment, display_name: Segment }
    - { command: napari-wellpilot.model, display_name: Model }
    - { command: napari-wellpilot.replay, display_name: Replay }
    - { command: napari-wellpilot.microscope, display_name: Microscope }
  readers:
    - command: napari-wellpilot.read
      accepts_directories: true
      filename_patterns: ["*.zarr", "*.tif", "*.tiff", "*.lif"]
  writers:
    - command: napari-wellpilot.write_labels
      display_name: OME-TIFF with a table of the nuclei
      layer_types: [labels]
      filename_extensions: [.ome.tif]
    - command: napari-wellpilot.write_points
      display_name: A table of the wells
      layer_types: [points]
      filename_extensions: [.csv]
  sample_data:
    - command: napari-wellpilot.sample
      key: fucci-plate
      display_name: Simulated FUCCI plate
