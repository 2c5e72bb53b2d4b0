from tests.support.training import client, project, trained, watched

__all__ = ["client", "project", "trained", "watched"]
