"""Print the public surface of the Skerry that this Python imports, one item to a line.

It is found by using Skerry, so the same script serves for every release. To accept an addition:

    .venv/bin/python tests/support/surface.py > tests/data/surface.txt
"""

import contextlib
import inspect
import io
import json
import os
import pkgutil
import re
import runpy
import subprocess
import sys
import tempfile
import time
import urllib.request
from importlib import import_module
from pathlib import Path

import msgspec
import numpy as np

import skerry

#: Attributes that the manual does not describe, though no underscore hides them.
UNDOCUMENTED = {"evaluator", "spec", "missions", "mission_of", "series_seconds"}
CONSTRUCTED = ("Problem", "Search", "Real", "Integer", "Choice", "Permutation")
#: The unions of all that goes over a socket, and the constants that go with them.
WIRE_TYPES = ("WorkerMessage", "ServerMessage", "Request", "Answer", "Refusal")
WIRE_CONSTANTS = ("SUBPROTOCOL", "WORKER_PATH", "CONTROL_PATH", "GO_AWAY")
SMALL = "zdt1 --param n_var=2 --islands 2 --population 8 --generations 5"

MODEL = """
import skerry
problem = skerry.Problem(lambda x: (x[0], 1 - x[0], -1.0), [0], [1], 2, n_constraints=1)
"""
SIMULATOR = """
import json
given = json.load(open("input.json"))
json.dump({"f": given["x"] * given["load"], "g": -1, "h": 0}, open("output.json", "w"))
"""
#: Each key is a line of the surface, provided that the file runs.
RUN_FILE = """
start-from = "start.csv"
include = ["start.csv"]
islands = 1
population = 4
generations = 0
[params]
load = 2
[problem]
command = ["{python}", "-S", "{dir}/simulator.py"]
objectives = ["f"]
maximize = ["f"]
constraints = ["g"]
equalities = ["h"]
tolerance = 0.1
reference-point = [0]
[problem.variables]
x = { lower = 0, upper = 9, integer = true }
y = { values = ["a", "b"] }
"""
OWN_FILES = """
[problem]
command = ["{python}", "-S", "-c", "print('f = 1'); open('g.txt', 'w').write('2')"]
objectives = ["f"]
constraints = { g = "<= 3" }
templates = { deck = "in.txt" }
copy = ["in.txt"]
keep-failed = "failed"
results = { f = { pattern = 'f = (.*)' }, g = { file = "g.txt", column = 1, row = 1 } }
[problem.variables]
a = { lower = 1, upper = 9, log = true }
b = { lower = 1, upper = 9, step = 2 }
c = { boolean = true }
d = { permutation = 3 }
"""


def listed():
    return set((Path(__file__).parents[1] / "data/surface.txt").read_text().splitlines())


def command(line, *more):
    """Run a command in this process, and return its exit status and what it printed."""
    sys.argv, printed = ["skerry", *line.split(), *more], io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
            runpy.run_module("skerry", run_name="__main__")
    except SystemExit as end:
        return end.code, printed.getvalue()


def output(line, *more):
    status, printed = command(line, *more)
    assert status == 0, f"skerry {line} ended with status {status}"
    return printed


def key_paths(value, path=""):
    if isinstance(value, list):
        return {each for item in value for each in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    named = {key: item for key, item in value.items() if key not in ("params", "kinds", "trials")}
    below = (key_paths(item, f"{path}.{key}") for key, item in named.items())
    return {f"{path}.{key}" for key in value.keys() - UNDOCUMENTED}.union(*below)


def json_keys(label, printed):
    """A run's status is listed once, under its own command, and named where others hold it."""
    paths, status = (key_paths(json.loads(each)) for each in (printed, output("status 1 --json")))
    for prefix in ("", ".runs[]") * (label != "status"):
        if (whole := {prefix + path for path in status}) <= paths:
            paths = paths - whole | {f"{prefix or '.'} is a status"}
    return (f"json {label} {path}" for path in paths)


# Python


def arguments(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        is_by_position = each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        place = f" at {position}" if is_by_position else ""
        default = "" if each.default is each.empty else f" = {each.default!r}"
        yield f"python {name}({each.name}) {each.kind.description}{place}{default}"
        if default and is_by_position:  # one that may be left out may also be given
            yield f"python {name}({each.name}) {each.kind.description}{place}"


def members(name, thing, but=()):
    for member in {each for each in dir(thing) if each[0] != "_"} - UNDOCUMENTED - set(but):
        yield f"python {name}.{member}"
        if inspect.ismethod(getattr(thing, member)):
            yield from arguments(f"{name}.{member}", getattr(thing, member))


def python_names():
    assert skerry.__version__
    yield "python skerry.__version__"
    for module in (skerry, import_module("skerry.indicators")):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            yield f"python {path}"
            if inspect.isfunction(thing) or name in CONSTRUCTED:
                yield from arguments(path, thing)
    if hasattr(skerry, "Generator"):  # which needs an extra, and so is not in `__all__`
        yield from arguments("skerry.Generator", skerry.Generator)
    for error in (skerry.SkerryError, skerry.InputError):
        yield from members(error.__name__, error("why"), but=dir(Exception))
        yield from (f"python {error.__name__} is {base.__name__}" for base in error.__mro__[1:-2])
    problem, run = skerry.Problem(sum, [0], [1], 1), skerry.open_run(1, db="skerry.db")
    yield from members("Problem", problem)
    yield from members("Problem.evaluate()", problem.evaluate([0.5]))
    yield from members("get_problem('mga-1dsm')", skerry.get_problem("mga-1dsm"), but=dir(problem))
    yield from members("Run", run)
    yield from members("Run.status()", run.status())
    yield from members("Result", run.result())
    if hasattr(skerry, "Search"):
        yield from members("Search", skerry.Search(problem))


def choices_of_settings():
    for name in skerry.open_run(1, db="skerry.db").status().settings:
        yield f"setting {name}"
        try:
            skerry.minimize("zdt1", **{name: "?"})
        except skerry.InputError as error:
            listed = re.search(r"choose from (.*)", str(error))
            if listed and "variable" not in str(error):
                yield from (f"setting {name} = {each}" for each in listed[1].split(", "))


# The command line


def flags(words=""):
    text, _, commands = output(f"{words} --help").partition("\nCommands:\n")
    name = f"skerry {words}".strip()
    yield f"command {name}"
    positional = re.search(r"\[OPTIONS\](.*)", text)[1].split()
    for k, word in enumerate(positional):  # one that may be left out may also be given
        for form in dict.fromkeys([word, word.translate(str.maketrans("[]", "{}"))]):
            yield f"command {name} argument {k} {form}"
    for spellings, value in re.findall(r"^  ((?:-[\w-]+(?:, )?)+)( \S)?", text, re.M):
        yield from (
            f"command {name} {flag}{' VALUE' * bool(value)}" for flag in spellings.split(", ")
        )
    for each in re.findall(r"^  (\w+)", commands, re.M):
        yield from flags(f"{words} {each}")


def local_commands():
    Path("model.py").write_text(MODEL)
    yield from json_keys("run", output(f"run {SMALL} --workers 0 --json"))
    output("run model.py --islands 1 --population 4 --generations 1 --workers 0")
    for name in ("status 1", "runs", "workers", "problems", "token create ada", "token list"):
        label = name.removesuffix(" 1").removesuffix(" ada")
        yield from json_keys(label, output(f"{name} --json"))
    for problem in json.loads(output("problems --json"))["problems"]:
        yield from (f"problem {problem['name']} {name}" for name in problem["params"])
    yield from json_keys("front", output("front 2 --format json"))
    header = output("front 2 --format csv").splitlines()[0].split(",")
    yield from (f"csv front {position} {name}" for position, name in enumerate(header))
    output("front 2 --output front.npz")
    with np.load("front.npz") as arrays:
        yield from (f"npz front {name}" for name in arrays)
    for kind, suffix in (("front", "png"), ("convergence", "svg"), ("topology", "pdf")):
        output(f"plot 1 --kind {kind} --output plot.{suffix}")
        yield from (f"plot --kind {kind}", f"plot --output .{suffix}")
    output("plot 1 --output report.html")
    yield "plot --output .html"
    yield from json_keys("delete", output("delete 2 --json"))
    study = "study zdt1 --param n_var=2 --islands 2 --population 8 --repetitions 2 --workers 1"
    yield from json_keys("study", output(f"{study} --json"))
    yield f"exit status {command('run no-such-problem')[0]} for bad input"
    yield f"exit status {command('status --server ws://127.0.0.1:1')[0]} for a failure"


def run_files():
    Path("simulator.py").write_text(SIMULATOR)
    Path("start.csv").write_text("x,y\n1,a\n")
    Path("run.toml").write_text(RUN_FILE)
    output("run run.toml --workers 0 --db simulator.db")
    yield from (f"run file {path}" for path in key_paths(msgspec.toml.decode(RUN_FILE)))


def points():
    if not hasattr(skerry, "Search"):
        return
    at = "--db points.db"
    header = output(f"ask model.py {at}").splitlines()[0]
    yield from (f"csv ask {position} {name}" for position, name in enumerate(header.split(",")))
    Path("told.csv").write_text(f"{header}\n0,1,2,3")
    yield from json_keys("tell", output(f"tell told.csv --json {at}"))
    header = output(f"front --all --format csv {at}").splitlines()[0].split(",")
    yield from (f"csv front --all {position} {name}" for position, name in enumerate(header))
    Path("known.toml").write_text('problem = "model.py"\nknown = "told.csv"\nevaluations = 1')
    output(f"run known.toml --workers 0 {at}")
    yield "run file .known"
    if "log" in inspect.signature(skerry.Problem).parameters:
        Path("in.txt").write_text("{a} {b} {c} {d}")
        Path("own.toml").write_text(OWN_FILES)
        output(f"run own.toml --workers 0 --evaluations 1 {at}")
        yield from (f"run file {path}" for path in key_paths(msgspec.toml.decode(OWN_FILES)))


def views():
    query = "SELECT name FROM sqlite_master WHERE type = 'view'"
    for view in output("sql --format csv", query).split()[1:]:
        columns = output("sql --format csv", f"SELECT * FROM {view} LIMIT 0").strip().split(",")
        yield from (f"view {view} {position} {name}" for position, name in enumerate(columns))


# A server


def fetch(url, token):
    request = urllib.request.Request(url, headers={"Authorization": f"Bearer {token}"})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
        return answer.read().decode()


@contextlib.contextmanager
def background(*words):
    command = [sys.executable, "-m", "skerry", *words, "--log-format", "json"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def served_commands():
    tokens = {f"SKERRY_{role}_TOKEN": role for role in ("ADMIN", "WORKER", "VIEWER")}
    os.environ.update(tokens)
    with background("server", "--port", "0", "--db", "served.db") as server:
        first_line = server.stderr.readline()
        yield from json_keys("log", first_line)
        url = re.search(r"ws://[\d.:]+", first_line)[0]
        at, site = f"--server {url} --json", url.replace("ws", "http")
        yield from json_keys("submit", output(f"submit {SMALL} --generations 1000000000 {at}"))
        with background("worker", url, "--cores", "1"):
            while skerry.open_run(server=url).status().evaluations == 0:
                time.sleep(0.1)
            with background("worker", url, "--cores", "1"):
                while skerry.open_run(server=url).status().lag is None:
                    time.sleep(0.1)
            for name, labels in re.findall(
                r"^(skerry_\w+)(\S*)", fetch(f"{site}/metrics", "VIEWER"), re.M
            ):
                yield f"metric {name} {' '.join(re.findall(r'([a-z]+)=', labels))}".strip()
            submit = f"-m skerry submit zdt1 --wait --seconds 999 --server {url}".split()
            waiting = subprocess.Popen(
                [sys.executable, *submit], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            while skerry.open_run(server=url).id == 1:
                time.sleep(0.1)
            skerry.open_run(server=url).pause()
            yield f"exit status {waiting.wait()} for a pause"
            output(f"cancel 1 {at}")
            for name in ("pause", "resume", "extend --seconds 9", "cancel"):
                yield from json_keys(name.split()[0], output(f"{name} {at}"))
            tour = f"tour EJ --preset paper --restarts 1 --generations 1 {at}"
            yield from json_keys("tour", output(tour))
        for path in ("/", "/health", "/metrics"):
            assert fetch(site + path, "ADMIN")
            yield f"route {path}"
        assert not list(Path().glob("*/*-token")), (
            "a token was made, and not read from its variable"
        )
        yield from (f"environment {name}" for name in tokens)
    yield from json_keys("trajectory", output("trajectory --format json --db served.db"))
    header = output("trajectory --format csv --db served.db").splitlines()[0].split(",")
    yield from (f"csv trajectory {position} {name}" for position, name in enumerate(header))


# Messages


def wire_type(info, structs):
    """Describe a type as it travels, and collect the structs in it."""
    match info:
        case msgspec.inspect.StructType(cls=kind):
            structs[kind.__name__] = info
            return kind.__name__
        case msgspec.inspect.Metadata(type=inner):
            return wire_type(inner, structs)
        case msgspec.inspect.LiteralType():
            return "Str"
    parts = [getattr(info, field) for field in info.__struct_fields__ if "type" in field]
    parts = [each for part in parts for each in (part if isinstance(part, tuple) else [part])]
    inner = ", ".join(wire_type(part, structs) for part in parts)
    return type(info).__name__.removesuffix("Type") + (f"[{inner}]" if parts else "")


def messages():
    package, names = import_module("skerry.shared"), {}
    for module in pkgutil.walk_packages(package.__path__, "skerry.shared."):
        if module.name.endswith((".messages", ".control")):
            names |= vars(import_module(module.name))
    yield from (f"protocol {name} = {names[name]}" for name in WIRE_CONSTANTS)
    structs, done = {}, set()
    for union in WIRE_TYPES:
        found = {}
        wire_type(msgspec.inspect.type_info(names[union]), found)
        yield from (f"protocol {union} {info.tag}" for info in found.values())
        structs |= found
    while left := structs.keys() - done:
        done.add(name := left.pop())
        for position, field in enumerate(structs[name].fields):
            place = f" at {position}" if structs[name].array_like else ""
            kind = wire_type(field.type, structs) + ", required" * field.required
            yield f"message {name}.{field.encode_name}{place}: {kind}"


def main():
    parts = [local_commands, served_commands, python_names, choices_of_settings, flags, run_files]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["XDG_CONFIG_HOME"] = folder
        lines = {line for part in [*parts, points, views, messages] for line in part()}
    print(*sorted(lines), sep="\n")


if __name__ == "__main__":
    main()
