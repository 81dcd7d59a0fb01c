"""Runs in `manage.py shell`, after field_defaults.py. It changes nothing.

It prints the defaults that Django writes into the rows of every proxy of a model, whichever type they were meant for.
"""

from django.apps import apps


def defaults_of(model):
    for field in model._meta.local_concrete_fields:
        place = {"table": model._meta.db_table.replace('"', ""), "column": field.column}
        value = default_of(field)
        if value not in (None, {"$generate": "now"}, {"$generate": "uuid"}):
            yield {**place, "json": json.dumps(value)}
        elif value or (field.has_default() and field.default is not None):
            yield place


shared = dict.fromkeys(model._meta.concrete_model for model in apps.get_models() if model._meta.proxy)
print("POLY:" + json.dumps([default for model in shared for default in defaults_of(model)]))
