"""Tables and maps as instruments export them. Each table holds `COUNTS` at `HOURS`."""

HOURS = [0, 2, 4]
COUNTS = {"B02": [20, 30, 40], "B03": [61, 71, 81], "C02": [100, 110, 120]}
_SCANS = [
    (hour, *counts) for hour, *counts in zip(HOURS, *COUNTS.values(), strict=True)
]
_GEN5 = "Software Version\t3.12\n\nPlate Number\tPlate 1\nTime\t8:23:01 AM\n\n"
_LAYOUT = "Layout\n\t2\t3\nB\tSPL1\tSPL2\tWell ID\n\n"


def _each(form):
    return "".join(
        form.format(
            h=hour, n=n + 1, b2=b2, b3=b3, c2=c2, s=3600 * hour, clock=10 + hour
        )
        for n, (hour, b2, b3, c2) in enumerate(_SCANS)
    )


TABLES = {
    "long": "well,hours,count,drug,dose\n"
    + _each("B2,{h},{b2},DMSO,0\nB3,{h},{b3},X,1\nC2,{h},{c2},X,10\n"),
    "times across": "well;0 h;2 h;4 h\n"
    + "".join(f"{well};{a};{b};{c}\n" for well, (a, b, c) in COUNTS.items()),
    "harmony": "Plate Name\tp\n\n[Data]\nRow\tColumn\tTimepoint\tTime [s]\t"
    "Nuclei - Number of Objects\tCell Type\tCell Count\n"
    + _each(
        "2\t2\t{n}\t{s}\t{b2}\tHeLa\t5000\n2\t3\t{n}\t{s}.04\t{b3}\tHeLa\t5000\n"
        "3\t2\t{n}\t{s}.9\t{c2}\tHeLa\t5000\n"
    ),
    "incucyte with labels": "Vessel Name: a\nMetric: Red Object Count (1/Image)\n\n"
    "Date Time\tElapsed\t: B2\tDrug 1 µM (B3)\tx: C2\t: B2 (Std Err Img)\n"
    + _each("2026-03-04 {clock}:00\t{h}\t{b2}\t{b3}\t{c2}\t1.5\n"),
    "incucyte grids": "Vessel Name: a\nMetric: Red Count\n\n"
    + _each(
        "Time Stamp:\t3/4/2026 {clock}:00\tElapsed:\t{h}\thours\n\n"
        "\t2\t3\nB\t{b2}\t{b3}\nC\t{c2}\t\n\n"
    ),
    "gen5 tables": _GEN5
    + _LAYOUT
    + "Object Sum Area\n\nTime\tT° Area\tB2\tB3\tC2\n"
    + _each("{h}:00:00\t37.0\t1\t2\t3\n")
    + "0:00:00\n\nCell Count\n\nTime\tT° Count\tB2\tB3\tC2\n"
    + _each("{h}:00:00\t37.0\t{b2}\t{b3}\t{c2}\n")
    + "0:00:00\n0:00:00\n\nResults\n\t2\t3\nB\t5\t?????\tMax V\n",
    "gen5 grids": _GEN5
    + _LAYOUT
    + _each(
        "Time {n} ({h}:00:00)\n\t2\t3\nB\t{b2}\t{b3}\tCell Count\n\t9\t9\tObject Size\n"
        "C\t{c2}\t\tCell Count\n\t9\t\tObject Size\n\n"
    ),
    "dates and fields": "Barcode,Date,Well,Site,Cells count\n"
    + _each(
        "p,2026-03-04 {clock}:00,B2,1,{b2}\np,2026-03-04 {clock}:01,B3,2,{b3}\n"
        "p,2026-03-04 {clock}:02,C2,3,{c2}\n"
    ),
}


def _well(row, column, drug, dose):
    return (
        f'<well row="{row}" col="{column}"><items><wellItem type="Compound" '
        f'concentration="{dose}" concentrationUnits="µM"><referenceItem description="" '
        f'displayName="{drug}"/></wellItem><wellItem type="CellType" passage="3" '
        'seedingDensity="2"><referenceItem displayName="HeLa"/></wellItem>'
        "</items></well>"
    )


MAPS = {
    "list.csv": "well,drug,dose (µM),control\nB2,DMSO,0,yes\nB3,Palbo,0.5,no\n",
    "numbers.tsv": "row\tcol\tlabel\n2\t2\tDMSO\n2.0\t3\tPalbo 0,5 µM\n",
    "grids.csv": "drug,2,3\nB,DMSO,Palbo\n\ndose (µM),2,3\nB,0,0.5\n",
    "a.PlateMap": f"<plateMap><wellStore><wells>{_well(1, 1, 'DMSO', 0)}"
    f'{_well(1, 2, "Palbo", 0.5)}<well row="0" col="0"/>'
    "</wells></wellStore></plateMap>",
}
"""In each, B2 is a control and B3 has 0.5 µM of Palbo."""
