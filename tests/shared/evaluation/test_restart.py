"""Restart sets, which may be a stranger's."""

import io
import os
import tarfile

import pytest

import skerry
from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.restart import listing, pack, packed_size, unpack

PATTERNS = ["*.rout", "state"]


def test_a_set_has_the_named_files_and_folders_and_follows_no_link(tmp_path):
    (case := tmp_path / "case").mkdir()
    (case / "state/größe").mkdir(parents=True)
    for name in ("case/job.rout", "case/job.log", "case/state/größe/u", "secret"):
        (tmp_path / name).write_text(name)
    (case / "link.rout").symlink_to(tmp_path / "secret")
    (case / "state/out").symlink_to(tmp_path)
    os.utime(case / "job.rout", (4e9, 4e9))

    files = listing(case, PATTERNS)
    with (tmp_path / "set").open("wb") as file:
        pack(case, files, file)
    unpack(str(tmp_path / "set"), new := tmp_path / "new", PATTERNS)

    assert (tmp_path / "set").stat().st_size <= packed_size(files)
    found = {p.relative_to(new).as_posix(): p.read_text() for p in new.rglob("*") if p.is_file()}
    assert found == {"job.rout": "case/job.rout", "state/größe/u": "case/state/größe/u"}
    assert (new / "job.rout").stat().st_mtime < (tmp_path / "set").stat().st_mtime


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("../job.rout", tarfile.REGTYPE),
        ("/job.rout", tarfile.REGTYPE),
        ("state/../../x", tarfile.REGTYPE),
        ("C:job.rout", tarfile.REGTYPE),
        ("solver.py", tarfile.REGTYPE),
        ("job.rout", tarfile.SYMTYPE),
        ("job.rout", tarfile.FIFOTYPE),
    ],
)
def test_a_set_with_anything_else_is_refused_whole(tmp_path, name, kind):
    with tarfile.open(tmp_path / "set", "w") as archive:
        archive.addfile(tarfile.TarInfo("sound.rout"), io.BytesIO())
        (entry := tarfile.TarInfo(name)).type = kind
        archive.addfile(entry, io.BytesIO())
    (case := tmp_path / "case").mkdir()
    with pytest.raises(InputError, match="not one that the problem names"):
        unpack(str(tmp_path / "set"), case, PATTERNS)
    assert sorted(tmp_path.rglob("*")) == [case, tmp_path / "set"]


@pytest.mark.parametrize("pattern", ["../state", "/state", "", "C:\\state"])
def test_a_pattern_must_stay_in_the_folder(pattern):
    with pytest.raises(InputError, match="restart"):
        skerry.Problem(lambda x: x[0], [0], [1], 1, restart=[pattern])


def test_each_point_has_an_empty_folder_that_is_then_deleted():
    def objective(x):
        folders.append(folder := skerry.folder())
        count = len(list(folder.iterdir()))
        (folder / "state").touch()
        return count

    folders = []
    problem = skerry.Problem(objective, [0], [1], 1, restart=["state"])
    assert problem.evaluate([[0.1], [0.2]]).F.tolist() == [[0], [0]]
    assert not any(each.exists() for each in folders)
    with pytest.raises(InputError, match="only while Skerry evaluates"):
        skerry.folder()
