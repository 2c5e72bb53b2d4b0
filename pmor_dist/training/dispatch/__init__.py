"""Between the coordinator and the workers. Whatever depends on timing is here."""
