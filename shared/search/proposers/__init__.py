"""The proposers of a run by points. A new one is a file in this folder, and a line below."""

from skerry.shared.search.proposers import again, design, draws, genetic, model, start
from skerry.shared.search.proposers.proposer import Proposer

#: For each new point they are asked in this order, until one has a suggestion.
PROPOSERS: dict[str, type[Proposer]] = {
    "start": start.StartPoints,
    "design": design.Design,
    "model": model.Model,
    "genetic": genetic.Genetic,
    "random": draws.Draws,
    "replicate": again.Again,
}
