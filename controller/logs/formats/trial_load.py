"""A program that loads a spreadsheet within a limit on memory: `python trial_load.py FILE BYTES`.

The library holds the whole rectangle around a sheet's values, so one value in a far corner can ask for many
gigabytes. If that fails, the library aborts its process. So the first load is made here, in a process of its own.
"""

import resource
import sys


def main(path: str, most_bytes: int) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    if allowed == resource.RLIM_INFINITY or allowed > most_bytes:
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    with open(path, "rb") as file:  # noqa: PTH123 (importing pathlib would slow each start)
        book = CalamineWorkbook.from_filelike(file)
    for sheet in book.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            book.get_sheet_by_name(sheet.name)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
