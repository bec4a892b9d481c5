import io

import openpyxl
import pytest

from tests.support.workplace import words

CLEAN = """route,bridge_id,joint,kind,node,built
R1,0101,1.10,joint,11,1987
R1,0101,1.1,Deck,,1990
R2,0102,J3,,12,
"""
EXPECTED = [
    ("1.1", "deck", "0101", "R1", None),
    ("1.10", "joint", "0101", "R1", 11),
    ("J3", "joint", "0102", "R2", 12),
]


@pytest.fixture
def client(empty):
    return empty.browser()


def upload(client, content, status=200, **fields):
    content = content.encode() if isinstance(content, str) else content
    return client.api(
        "POST", "/register/import", status, files={"file": ("register.csv", content)}, data=fields
    )


def registered(client):
    return [
        (a["id"], a["kind"], a["bridge_id"], a["route_id"], a["node_id"]) for a in client.items("/assets")
    ]


def workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Joint register, spring"])
    for line in CLEAN.splitlines():
        book.active.append(
            [int(cell) if cell.isdigit() and cell[0] != "0" else cell for cell in line.split(",")]
        )
    book.save(stream)
    return stream.getvalue()


JAPANESE = CLEAN.replace(
    "route,bridge_id,joint,kind,node,built", "路線,橋梁番号,管理番号,種別,ノード番号,架設年"
)
SAVED_AS = {
    "clean": CLEAN,
    "semicolons and a title": "Register\n\n" + CLEAN.replace(",", ";").replace("route", " ROUTE "),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "shift-jis": JAPANESE.replace("Deck", "床版").replace("joint", "伸縮装置").encode("cp932"),
    "xlsx": workbook(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_same_register(client, form):
    upload(client, SAVED_AS[form])
    assert registered(client) == EXPECTED
    assert list(client.api("GET", "/assets/1.10")["attributes"].values()) == ["1987"]


def test_a_preview_changes_nothing_and_a_second_import_only_what_differs(client):
    preview = upload(client, CLEAN, apply=False)
    assert {name: tally["new"] for name, tally in preview["counts"].items()} == {
        "routes": 2,
        "bridges": 2,
        "assets": 3,
        "nodes": 2,
    }
    assert preview["columns"]["joint"] == "asset" and preview["columns"]["built"] == "attribute"
    assert registered(client) == []
    upload(client, CLEAN)
    counts = upload(client, CLEAN.replace("1990", "1991"))["counts"]
    assert counts["assets"] == {"new": 0, "changed": 1, "unchanged": 2}
    assert counts["nodes"] == {"new": 0, "changed": 0, "unchanged": 2}


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("R1,0101,J4,pier,,", "“pier” is neither joint nor deck"),
        ("R2,0102,1.10,joint,,", "1.10 is described differently in row 2"),
        ("R1,0101,,joint,,1999", "the joint or deck has no id"),
        ("R1,0101,J4,joint,n4,", "“n4” is not a node's number"),
        ("R1,0101,J4,joint,11,", "11 is described differently in row 2"),
        ("R2,0102,J3,joint,13,", "J3 already has node 12"),
    ],
)
def test_a_bad_row_is_named_and_stops_the_whole_file(client, line, reason):
    assert f"Row 5: {reason}" in upload(client, CLEAN + line, 422)["detail"]
    assert registered(client) == [] == client.items("/routes")


def test_keys_are_used_and_never_shown(empty, client):
    key = "00ff" * 8
    assert key not in str(upload(client, f"joint,node,key\nJ1,5,{key}\n"))
    assert key not in client.get("/assets/J1").text + client.get("/api/v1/assets/J1").text
    assert empty.store.nodes.add(5, key=bytes.fromhex(key)).node_id == 5
    assert "another key" in upload(client, f"joint,node,key\nJ1,5,{'ab' * 16}\n", 422)["detail"]
    assert "node 5 is on J1" in upload(client, "joint,node\nJ2,5\n", 422)["detail"]


def test_unknown_columns_can_be_named(client):
    content = "Code,Structure,Type\nJ1,B1,finger\n"
    assert "Code, Structure, Type" in upload(client, content, 422)["detail"]
    upload(client, content, columns="asset=code, bridge=Structure")
    assert registered(client) == [("J1", "joint", "B1", None, None)]
    assert client.api("GET", "/assets/J1")["attributes"] == {"Type": "finger"}


def test_one_of_two_likely_sheets_can_be_named(client):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name in ("North", "South"):
        sheet = book.create_sheet(name)
        sheet.append(["joint", "bridge"])
        sheet.append([f"J-{name}", "B1"])
    book.save(content)
    files = {"file": ("register.xlsx", content.getvalue())}
    assert "South" in words(client.submit("/register/import", files, apply=True))
    assert registered(client) == []
    client.submit("/register/import", files, apply=True, sheet="South")
    assert [entry[0] for entry in registered(client)] == ["J-South"]


@pytest.mark.parametrize("language", ["en", "ja"])
def test_the_example_can_be_imported(client, language):
    upload(client, client.get("/register/example.csv", headers={"Accept-Language": language}).content)
    assert [(entry[0], entry[1], entry[4]) for entry in registered(client)] == [
        ("B01-D1", "deck", None),
        ("B01-J1", "joint", 101),
        ("B01-J2", "joint", None),
    ]


def test_entries_are_edited_and_removed_unless_in_use(workplace):
    engineer = workplace.browser("engineer")
    assert "in the register already" in words(engineer.submit("/register/assets", id="J1"))
    engineer.submit("/register/assets", id="J1", existing=True, name="", kind="joint", bridge_id="B3")
    asset = engineer.api("GET", "/assets/J1")
    assert (asset["name"], asset["bridge_id"], asset["attributes"]["make"]) == (None, "B3", "finger")
    for path in ("assets/J1", "bridges/B1", "routes/R1"):
        assert engineer.submit(f"/register/{path}/remove").status_code == 409
    assert "Removed." in words(engineer.submit("/register/assets/D1/remove"))
    engineer.api("GET", "/assets/D1", 404)
    assert "Node 8 is registered" in words(engineer.submit("/register/nodes", node_id="", asset_id=""))


def test_an_import_does_nothing_but_what_its_parameters_say(client):
    files = {"file": ("register.csv", CLEAN.encode())}
    assert not client.api("POST", "/register/import?apply=false", files=files)["applied"]
    assert "“aply”" in upload(client, CLEAN, 422, aply="false")["detail"]
    for path in ("/register/import?sheet=2", "/register/import?dry_run=true"):
        assert client.api("POST", path, 422, files=files)["code"] == "ignored_parameter"
    client.api("PUT", "/assets/J1?kind=deck", 422, json={})
    assert client.items("/assets") == []
