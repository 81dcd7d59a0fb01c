"""Comes before describe_project.py. In `sti` Django has every field on the root, and poly's record says whose each is."""

import functools
import json

from django.apps import apps
from django.db import connection, migrations
from django.db.migrations.loader import MigrationLoader


def model_once_called(label):
    """The model that has this label, or had it before a RenameModel."""
    models = {model._meta.label_lower: model for model in apps.get_models()}
    history = {} if label in models else MigrationLoader(None).disk_migrations
    for (app, _), migration in sorted(history.items()):
        for operation in migration.operations:
            if isinstance(operation, migrations.RenameModel) and label == f"{app}.{operation.old_name_lower}":
                label = f"{app}.{operation.new_name_lower}"
    return models.get(label)


@functools.lru_cache(maxsize=None)
def single_tables():
    """For the root of each hierarchy that poly has put in a single table: its columns, each with the model that owns it."""
    if "poly_layouts" not in connection.introspection.table_names():
        return {}
    with connection.cursor() as cursor:
        cursor.execute("SELECT record FROM poly_layouts WHERE kind = 'hierarchy'")
        placements = [json.loads(record)["current"] for record, in cursor.fetchall()]
    return {
        model_once_called(home["model"]): {(field["column"], model_once_called(field["model"])) for field in home["fields"]}
        for placement in placements
        if placement["layout"] == "sti"
        for home in placement["homes"]
    }


def own_fields(model):
    """The fields of a model's table that belong to the model itself."""
    table = model._meta.concrete_model
    owners = single_tables().get(table, ())

    def owners_of(field):
        return [owner for column, owner in owners if column == field.column and owner] or [table]

    return [field for field in table._meta.local_concrete_fields if model in owners_of(field)]
