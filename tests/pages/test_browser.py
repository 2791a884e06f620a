"""The fixture hears what it is there to hear."""


def test_an_error_and_a_request_for_another_file_are_noticed(open_page, complaints, tmp_path):
    (tmp_path / "other.js").write_text("")
    path = tmp_path / "page.html"
    path.write_text(
        '<script src="other.js"></script><script>console.error("said"); throw Error("thrown")</script>'
    )
    open_page(path).wait_for_load_state("networkidle")

    assert complaints.outside == [(tmp_path / "other.js").as_uri()]
    assert {"said", "thrown"} <= set(complaints.console)
    complaints.outside.clear()
    complaints.console.clear()
