import skerry
from skerry.shared.analysis.question import MOST_LISTED, question_of
from skerry.shared.protocol.runspec import plan_run


def test_runs_that_differ_in_what_is_too_long_to_list_do_not_read_alike():
    def question(last, edges):
        labels = [*(f"alloy {k}" for k in range(MOST_LISTED)), last]
        problem = skerry.Problem(None, variables={"metal": skerry.Choice(labels)}, objectives=["a"])
        settings = {"islands": 3, "topology": edges, "generations": 1}
        found = question_of(plan_run(problem.spec, settings))
        return found["Bounds"]["metal"], found["Settings"]["topology"]

    metals, topology = question("tin", [[0, 1]])
    assert ("and 1 more" in metals, "own edges" in topology) == (True, True)
    assert question("tin", [[0, 1]]) == (metals, topology)
    assert not {metals, topology} & set(question("lead", [[1, 2]]))
