"""Writers of the same subsets in each form that the reader takes."""

import csv
import io
import json
import re
import zipfile

import openpyxl


def catalogue(subsets):
    return list(dict.fromkeys(label for subset in subsets for label in subset))


def ragged(subsets):
    return subsets


def padded(subsets):
    width = max(2, *map(len, subsets))
    return [[*subset, *[""] * (width - len(subset))] for subset in subsets]


def titled(subsets):
    rows = padded(subsets)
    return [["Spring sales"], [], [f"item{k + 1}" for k in range(len(rows[0]))], *rows]


def long(subsets):
    rows = [["2", label, f"o{k}"] for k, subset in enumerate(subsets) for label in subset or [""]]
    return [["quantity", "Product", "order_id"], *rows]


def matrix(subsets, no="0", yes="1"):
    labels = catalogue(subsets)
    return [labels, *([yes if label in subset else no for label in labels] for subset in subsets)]


def truth_matrix(subsets):
    return matrix(subsets, "FALSE", "TRUE")


TABLES = [ragged, padded, titled, long, matrix, truth_matrix]


def as_text(rows, separator=",", line_end="\n", quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(rows)
    return text.getvalue()


def as_xlsx(*sheets):
    book = openpyxl.Workbook(write_only=True)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"Week {number}")
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def edited_xlsx(rows, merged=(), replace=(b"", b"")):
    """With cells merged, and one change to the sheet's XML."""
    book, plain, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for span in merged:
        book.active.merge_cells(span)
    book.save(plain)
    with zipfile.ZipFile(plain) as archive, zipfile.ZipFile(edited, "w") as copy:
        for name in archive.namelist():
            member = archive.read(name)
            copy.writestr(name, re.sub(*replace, member) if "sheet1" in name else member)
    return edited.getvalue()


def json_lists(subsets):
    return json.dumps(subsets, indent=1)


def json_orders(subsets):
    return json.dumps({f"o{k}": subset for k, subset in enumerate(subsets)})


def json_records(subsets):
    header, *rows = long(subsets)
    return json.dumps([dict(zip(header, row, strict=True)) for row in rows])


def json_lines(subsets):
    return "\n".join(json.dumps(subset, ensure_ascii=False) for subset in subsets)


def json_object_lines(subsets):
    return "".join(json.dumps({"id": k, "items": s}) + "\n" for k, s in enumerate(subsets))


JSONS = [json_lists, json_orders, json_records, json_lines, json_object_lines]


def save(folder, content, name="baskets.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def labelled(data):
    return [[data.labels[item] for item in subset] for subset in data.to_lists()]
