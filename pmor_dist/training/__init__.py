"""The machinery that runs a method: the coordinator, the tasks on workers, and the dispatch between them."""
