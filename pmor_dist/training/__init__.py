"""The coordinator, the methods that steer it, and the runner that feeds it."""
