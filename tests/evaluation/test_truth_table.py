import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_msgp import MsgpError
from napari_msgp.evaluation.truth import NameIndex, read_truth

PLAIN = "file,r,g,b\ncafé.png,0.5,0.25,0.125\nb.png,1500,1000,750.5\n"
LIGHTS = {"café.png": (0.5, 0.25, 0.125), "b.png": (1500, 1000, 750.5)}


def lights_in(folder, content):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return {truth.name: truth.light for truth in read_truth([path], folder, [])[0]}


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " , "),
        PLAIN + PLAIN,
        PLAIN + "Total,1500.5,1000.25,750.625",
        PLAIN.replace("0.25", "０．２５"),
        PLAIN.replace("file,r,g,b", "File Name,Red,GREEN,Blue"),
        PLAIN.replace("file,r,g,b", "image,mean_r,mean_g,mean_b"),
        PLAIN.replace("file,r,g,b", ",pred_r,pred_g,pred_b"),
        f"Lights; measured in May\n,,,\n\n{PLAIN}\n,,,\n# the end\n",
        "sep=;\nfile;r;g;b\ncafé.png;0,5;0,25;0,125\nb.png;1.500;1 000;750,5\n",
        'file,r,g,b\ncafé.png,"0,5","0,25","1,25E-01"\nb.png,1500,1000,"750,5"\n',
        'file,r,g,b\ncafé.png,50%,25%,12.5%\nb.png,"1,500","1,000.0",750.5\n',
        "b,gain_r,gain_g,gain_b,g,r,file\n.125,1,1,1,.25,.5,café.png\n750.5,1,1,1,1e3,1500,b.png",
        "image,left_r,left_g,left_b,mean_r,mean_g,mean_b\ncafé.png,1,1,1,0.5,0.25,0.125\n"
        "two-lights.png,1,1,1,,,\nb.png,1,1,1,1500,1000,750.5\n",
    ],
)
def test_forms_that_people_save(tmp_path, content):
    assert lights_in(tmp_path, content) == LIGHTS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (b"PK\x03\x04", "workbook"),
        ("a.png,1,2,3\n", "Add the header"),
        ("file,gain_r,gain_g,gain_b\na.png,1,2,3\n", "Add the header"),
        ("file,r,g,b\n", "no rows"),
        ("file,r,g,b\na.png,,,\n", "no light"),
        ("file,r,g,b\na.png,0,5,0,2,0,1\n", "line 2: more cells"),
        ("file,r,g,b\n\na.png,1,x,3\n", "line 3: 'x' is not a number"),
        ("file,r,g,b\na.png,1,,3\n", "line 2: '' is not a number"),
        ("file,r,g,b\na.png,1,inf,3\n", "line 2: 'inf'"),
        ("file,r,g,b\na.png,0,0,0\n", "line 2: .* no colour"),
        ("file,r,g,b\na.png,1,-2,3\n", "line 2: .* no colour"),
        ("file,r,g,b\n,1,2,3\n", "line 2: .* no file name"),
        ("file;r;g;b\na.png;1.500;980;750\n", "line 2: '1.500' may hold decimals or thousands"),
        ("file;r;g;b\na.png;1,500;0.9;0.7\n", "line 2: .* mixes decimal marks"),
        ("file,r,g,b\na.png,1,2,3\na.png,3,2,1\n", "lines 2 and 3"),
        ("file,r,g,b,R\na.png,1,2,3,4\n", "two columns"),
        ("file,x_r,x_g,x_b,y_r,y_g,y_b\na.png,1,2,3,1,2,3\n", "several lights"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(MsgpError, match=cause):
        lights_in(tmp_path, content)


@given(
    lights=st.lists(st.tuples(*[st.floats(1e-6, 65535)] * 3), min_size=1, max_size=5),
    name=st.text("ab é光,;\"'", max_size=6),
    delimiter=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
)
def test_any_dialect_keeps_names_and_values(
    tmp_path_factory, lights, name, delimiter, mark, encoding
):
    text = io.StringIO()
    table = csv.writer(text, delimiter=delimiter)
    table.writerow(["file", "r", "g", "b"])
    names = [f"{index}{name}.png" for index in range(len(lights))]
    for file, light in zip(names, lights, strict=True):
        table.writerow([file, *(repr(value).replace(".", mark) for value in light)])
    found = lights_in(tmp_path_factory.mktemp("table"), text.getvalue().encode(encoding))
    assert list(found) == names
    np.testing.assert_array_equal(list(found.values()), lights)


FILES = ["a.png", "masks/a.png", "day/B.PNG", "v1.2.tif", "cafe\u0301.png", "x/c.png", "y/c.png"]


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("a", "a.png"),
        ("./a.png", "a.png"),
        ("b.png", "day/B.PNG"),
        (r"C:\Users\me\day\B.PNG", "day/B.PNG"),
        ("v1.2", "v1.2.tif"),
        ("café", "cafe\u0301.png"),
        ("y/c", "y/c.png"),
        ("a.jpg", None),
        ("night/B.PNG", None),
    ],
)
def test_names_find_their_files(name, file):
    assert NameIndex(FILES).find(name) == file


def test_a_name_that_fits_two_files_is_refused():
    with pytest.raises(MsgpError, match=r"may be x/c\.png or y/c\.png"):
        NameIndex(FILES).find("c")


def test_a_pasted_no_break_space_matches_a_plain_one():
    assert NameIndex(["leaf 1.png"]).find("leaf\xa01.png") == "leaf 1.png"
