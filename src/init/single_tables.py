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
def stored_tables():
    """GIVEN_DATABASE, which from-django.ts defines, describes the database of --db. Without it the project's own is read."""
    return set(GIVEN_DATABASE["tables"] if GIVEN_DATABASE else connection.introspection.table_names())


def layout_records():
    if GIVEN_DATABASE:
        return GIVEN_DATABASE["hierarchies"]
    if "poly_layouts" not in stored_tables():
        return []
    with connection.cursor() as cursor:
        cursor.execute("SELECT record FROM poly_layouts WHERE kind = 'hierarchy'")
        return [json.loads(record) for record, in cursor.fetchall()]


@functools.lru_cache(maxsize=None)
def merged_models():
    """Each model that poly has put in a single table with others, and the columns that it has there."""
    columns = {
        model_once_called(model["label"]): [field["column"] for field in home["fields"] if field["model"] == model["label"]]
        for record in layout_records()
        if record["current"]["layout"] == "sti"
        for home in record["current"]["homes"]
        for model in record["models"]
    }
    return {model: owned for model, owned in columns.items() if model}


def own_fields(model):
    """The fields of a model's table that belong to the model itself."""
    host = model._meta.concrete_model

    def owners_of(field):
        merged = merged_models().items()
        return [other for other, owned in merged if other._meta.concrete_model is host and field.column in owned] or [host]

    return [field for field in host._meta.local_concrete_fields if model in owners_of(field)]
