from tests.support.studies.fixtures import client, project, trained, watched

__all__ = ["client", "project", "trained", "watched"]
