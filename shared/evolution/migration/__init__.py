"""Who migrates. A policy is one file in this folder, and one line here."""

from pkgutil import resolve_name

from skerry.shared.evolution.migration.policy import MigrationPolicy

POLICIES = {
    "crowding": f"{__name__}.crowding:CrowdingMigration",
    "random": f"{__name__}.random:RandomMigration",
    "best": f"{__name__}.best:BestMigration",
    "niching": f"{__name__}.niching:NichingMigration",
}


def policy_named(name: str) -> MigrationPolicy:
    policy: MigrationPolicy = resolve_name(POLICIES[name])()
    return policy
