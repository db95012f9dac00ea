"""The files of a point, whose folder and names may be a stranger's."""

import hashlib
import os

from hypothesis import given
from hypothesis import strategies as st

from skerry.shared.evaluation.keeping import Keeping, KeptFile, believed, keep

DIGEST = "0" * 64


def test_named_files_are_kept_within_the_room_and_no_link_is_followed(tmp_path):
    (case := tmp_path / "home/case").mkdir(parents=True)
    (tmp_path / "secret").write_text("secret")
    for name, size in (("a.png", 3), ("b.frd", 100), ("c.txt", 1)):
        (case / name).write_bytes(bytes(size))
    (case / "link.png").symlink_to(tmp_path / "secret")
    (case / "all").symlink_to(tmp_path)
    (case.parent / "skerry-stdout.txt").symlink_to(tmp_path / "secret")
    os.mkfifo(case / "pipe.png")

    to = Keeping(str(tmp_path / "kept/1"), room=50)
    found = keep(case.parent, ["*.png", "b.frd", "all"], to, has_failed=False)

    digest = hashlib.sha256(bytes(3)).hexdigest()
    assert [each for each in found if each.digest] == [KeptFile("a.png", 3, digest)]
    assert "--disk-limit" in next(each.left_out for each in found if each.name == "b.frd")
    assert os.listdir(to.folder) == [digest]


@given(st.lists(st.text("aA./\\: nul\0é", max_size=8), max_size=6))
def test_any_names_lead_to_different_files_inside_a_folder(names):
    found = [e.name.casefold() for e in believed((KeptFile(n, 1, DIGEST) for n in names), ["*"])]
    assert len(set(found)) == len(names)
    for name in found:
        assert not {"", ".", "..", "nul"} & set(name.split("/"))
        assert not set(name) & set("\\:\0")
        assert not any(other.startswith(f"{name}/") for other in found)


def test_a_file_that_was_not_asked_for_is_dropped():
    sent = [KeptFile(name, 1, DIGEST) for name in (".bashrc", "a.png", "skerry-stderr.txt")]
    assert believed(sent, ["*.png"]) == tuple(sent[1:])
