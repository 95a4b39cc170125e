import pytest

import crowdshift

ROWS = "ann,bob,2024-01-01\nbob,cy,2024-01-02\ncy,ann,2024-01-03\n"


def scanned(tmp_path, text, **settings):
    (tmp_path / "links.csv").write_text(text)
    return crowdshift.scan(tmp_path / "links.csv", **settings)


@pytest.mark.parametrize(
    "header", ["source,target,time", "From,To,Date", "sender_id,recipient_id,created_at"]
)
def test_usual_headers_need_no_flags(tmp_path, header):
    state = scanned(tmp_path, f"{header}\n{ROWS}").state("graph", "all")
    assert (state["nodes"], state["edges"]) == (3, 3)


@pytest.mark.parametrize("third", ["weight", "value"])
def test_a_weight_does_not_make_links_ratings(tmp_path, third):
    result = scanned(tmp_path, f"source,target,{third}\na,b,1\nb,c,3\n")
    assert result.state("graph", "all")["edges"] == 2


@pytest.mark.parametrize("text", ["# Nodes: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", "a b\nb c\n"])
def test_a_bare_edge_list_is_read_by_number(tmp_path, text):
    assert scanned(tmp_path, text, node=1, other=2).state("graph", "all")["edges"] == 2


def test_an_op_column_is_obeyed_and_a_broken_row_is_placed(tmp_path):
    text = "op,node,other,time\nlink,a,b,1\nLink,b,c,2\nlink,c,,3\nleave,a,,4\n"
    result = scanned(tmp_path, text)
    assert result.state("graph", "all")["edges"] == 1
    [rejection] = result.rejections
    assert "line 4: other: missing" in str(rejection)
