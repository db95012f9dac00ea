"""The manual's examples are run, with the Skerry of a built wheel. Its fragments are parsed."""

import ast
import inspect
import re
import runpy
import shutil
import tomllib
import zipfile

import pytest

import skerry
from skerry.shared.protocol.settings import SETTINGS, Settings, spelt
from support.checkout import ROOT, build_wheel
from support.manual import Reader, blocks_of, commands_of
from support.surface import listed

FOLLOWED = [ROOT / "docs/tutorial.md", ROOT / "docs/plots.md", *ROOT.glob("docs/how-to/*.md")]
ALL = [*ROOT.glob("*.md"), *ROOT.glob("*/README.md"), *ROOT.glob("docs/**/*.md")]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    with zipfile.ZipFile(build_wheel(folder)) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


@pytest.fixture
def reader(shell, site):
    shell.expects_tracebacks = True  # of points that fail
    shell.env = {name: value for name, value in shell.env.items() if "SKERRY" not in name}
    shell.env |= {"PYTHONPATH": str(site), "XDG_CONFIG_HOME": str(shell.folder / "settings")}
    assert str(site) in shell.python("-c", "import skerry; print(skerry.__file__)").stdout
    return Reader(shell)


@pytest.mark.parametrize("page", sorted(FOLLOWED), ids=name_of)
def test_a_page_can_be_followed(reader, page):
    reader.follow(page)
    assert reader.printed.strip()


def test_the_examples_give_sound_designs(reader, shell, program):
    program("ngspice"), program("ccx")
    shutil.copytree(ROOT / "examples", shell.folder / "examples")

    reader.follow(ROOT / "examples/README.md")

    assert 50 <= float(re.search(r"travel_mm +(\S+)", reader.printed)[1]) < 51
    front = skerry.open_run(db=shell.folder / "amplifier.db").result()
    chosen = front.where("gain_db>=20", "power_mw<=20").best({"bandwidth_mhz": 1})
    again = re.search(r"headroom_v\n(.*)", reader.printed)[1].split(",")
    assert list(map(float, again)) == [*chosen.F[0], *chosen.G[0]]
    # No such stage gains more than its load over the resistance that its emitter is left with.
    points = front.to_dataframe()
    assert (10 ** (points.gain_db / 20) < 1 / (1 / points.r_collector + 1e-4) / points.r_gain).all()
    for design in skerry.open_run(db=shell.folder / "bracket.db").result().solution_id:
        assert (shell.folder / f"designs/{design}/stress.png").stat().st_size > 10_000
    for run, least in ((1, 0.008), (2, 0.016)):  # 4 m × the load over the stress, at best
        truss = skerry.open_run(run, db=shell.folder / "truss.db").result()
        assert truss.where("f2<=50000").F[:, 0].min() == pytest.approx(least, rel=0.02)


@pytest.mark.parametrize("page", sorted(ALL), ids=name_of)
def test_fragments_parse_and_use_only_flags_that_exist(page):
    surface = {" ".join(line.split()).removesuffix(" VALUE") for line in listed()}
    for block in blocks_of(page):
        {"python": ast.parse, "toml": tomllib.loads}.get(block.language, str)(block.text)
        for (program, *words), _ in commands_of(block):
            if program == "skerry":
                name = " ".join(words[: 1 + (words[0] in ("token", "service", "local"))])
                flags = [word for word in words if re.match("--?[a-z]", word)]
                assert {f"command skerry {name} {flag}" for flag in [*flags, "--help"]} <= surface


def test_the_page_on_settings_has_each_with_its_default():
    text = (ROOT / "docs/settings.md").read_text("utf-8")
    for name in SETTINGS:
        default, cell = getattr(Settings(), name), re.search(rf"\| `{spelt(name)}` \|([^|]*)", text)
        shown = f"{default:,g}" if isinstance(default, int | float) else default or ""
        assert shown in cell[1], name


def test_the_reference_is_what_the_code_gives():
    for page, text in runpy.run_path(str(ROOT / "docs/generating.py"))["pages"]().items():
        assert page.read_text("utf-8") == text, "run `make reference`"


def test_every_public_function_has_words_for_the_reference():
    things = [getattr(skerry, name) for name in skerry.__all__]
    things += [getattr(skerry.indicators, name) for name in skerry.indicators.__all__]
    for kind in filter(inspect.isclass, list(things)):
        members = (getattr(kind, name) for name in vars(kind) if not name.startswith("_"))
        things += filter(callable, members)
    assert [each for each in things if not each.__doc__] == []
