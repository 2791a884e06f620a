import pytest

from tests.shared_folder import SharedFolder

OURS = {"README.md": "# Reference material for picycler\n"}


@pytest.mark.parametrize(
    "held",
    [{}, {"cell.yaml": ""}, {"README.md": "# Holiday pictures\n", "cell.yaml": ""}, OURS],
    ids=["empty", "no title", "another title", "ours without the part"],
)
def test_a_folder_that_cannot_give_the_part_skips_and_names_it(tmp_path, held):
    for name, text in held.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(pytest.skip.Exception, match=r"needs cell\.yaml from"):
        SharedFolder(tmp_path) / "cell.yaml"


def test_our_folder_gives_a_part_that_it_holds(tmp_path):
    for name, text in (OURS | {"cell.yaml": ""}).items():
        (tmp_path / name).write_text(text)
    try:
        assert SharedFolder(tmp_path) / "cell.yaml" == tmp_path / "cell.yaml"
    except pytest.skip.Exception as skipped:
        pytest.fail(f"It skipped: {skipped}")
