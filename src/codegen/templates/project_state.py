"""Runs in `manage.py shell`, after a line that sets REQUEST. It changes nothing.

REQUEST has the labels of the hierarchies' `models`, the tables that go as `old`, the columns of those that are `new`,
and all the tables that are `involved`. The answer says how the project's models differ from its migrations there.
"""

import json

from django.apps import apps
from django.db import connection, migrations
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.state import ProjectState
from django.db.migrations.writer import OperationWriter


def table_of(model):
    return model._meta.db_table.replace('"', "")


def tables_of(model):
    throughs = [field.remote_field.through for field in model._meta.local_many_to_many]
    return {table_of(each) for each in [model, *throughs]}


def keys_of(registry, tables):
    return {
        (model._meta.app_label, model._meta.model_name)
        for model in registry.get_models()
        if model._meta.label_lower in REQUEST["models"] or tables_of(model) & set(tables)
    }


def misfits():
    """Where the models do not describe the new tables."""
    models = [model for model in apps.get_models(include_auto_created=True) if not model._meta.proxy]
    for model in models:
        table, label = table_of(model), model._meta.label
        columns = [field.column for field in model._meta.local_concrete_fields]
        if table in REQUEST["new"] and model._meta.managed:
            lacking = [column for column in REQUEST["new"][table] if column not in columns]
            extra = [column for column in columns if column not in REQUEST["new"][table]]
            if lacking:
                yield f"{label} has no field for {', '.join(lacking)} in {table}"
            if extra:
                yield f"{label} needs {', '.join(extra)}, which {table} would not have"
        elif table in REQUEST["old"] and table not in REQUEST["new"] and model._meta.managed:
            yield f"{label} needs the table {table}, which would go"
    for table in REQUEST["new"]:
        if table not in map(table_of, models):
            yield f"no model has the table {table}"


def declarations(model):
    """The constraints and indexes that Django takes the model's table to have."""
    meta, editor = model._meta, connection.schema_editor()
    fields = meta.local_concrete_fields

    def together(option):
        return [[meta.get_field(name).column for name in names] for names in getattr(meta, option, ())]

    return {
        "label": meta.label,
        # Django leaves out what the engine lacks.
        "names": [rule.name for rule in [*meta.constraints, *meta.indexes] if rule.create_sql(model, editor)],
        "unnamed": {
            "unique": [[field.column] for field in fields if field.unique] + together("unique_together"),
            "index": [[field.column] for field in fields if field.db_index or field.unique] + together("index_together"),
            "check": [[field.column] for field in fields if field.db_check(connection) or field.get_internal_type() == "JSONField"],
        },
        "notNull": [field.column for field in fields if not field.null and not getattr(field, "generated", False)],
    }


def outline(model):
    """What makemigrations compares."""
    fields = {name: field.deconstruct()[1:] for name, field in model.fields.items()}
    return fields, model.options, model.bases, model.managers


def schema_of(model):
    """What Django makes of a model in the database, apart from where its keys into the hierarchy lead."""

    def target(field):
        label = field.related_model._meta.label_lower if field.is_relation else None
        return label not in REQUEST["models"] and label

    def column(field):
        definition = field.db_parameters(connection), getattr(field, "db_default", None), getattr(field, "db_comment", None)
        flags = field.null, field.primary_key, field.unique, field.unique or field.db_index, getattr(field, "db_constraint", None)
        return definition, flags, target(field)

    meta = model._meta
    columns = {field.column: column(field) for field in meta.local_concrete_fields}
    links = {table_of(field.remote_field.through): target(field) for field in meta.local_many_to_many}
    rules = [list(getattr(meta, name, ())) for name in ["indexes", "constraints", "unique_together", "index_together"]]
    return meta.db_table, meta.managed, columns, links, rules


def depth(key):
    return len(apps.get_model(*key).__mro__), key


def main():
    loader = MigrationLoader(None)
    before, after = loader.project_state(), ProjectState.from_apps(apps)
    involved = keys_of(before.apps, REQUEST["involved"])
    rebuilt = [*REQUEST["old"], *REQUEST["new"]]
    keys = keys_of(before.apps, rebuilt) | keys_of(apps, rebuilt)
    # Any other edit that needs SQL is left for makemigrations to find.
    keys |= {
        key
        for key in before.models.keys() & after.models.keys()
        if key[0] in {app for app, _ in involved} and schema_of(before.apps.get_model(*key)) == schema_of(apps.get_model(*key))
    }
    keys = {key for key in keys if key[0] in loader.migrated_apps}
    old, new = keys & before.models.keys(), keys & after.models.keys()
    same = {key for key in old & new if outline(before.models[key]) == outline(after.models[key])}

    created, imports = [], set()
    for key in sorted(new - same, key=depth):
        model = after.models[key]
        options = {name: value for name, value in model.options.items() if value != []}
        operation = migrations.CreateModel(model.name, list(model.fields.items()), options, model.bases, model.managers)
        code, needed = OperationWriter(operation, indentation=1).serialize()
        created.append([key[0], code.strip().rstrip(",")])
        imports |= needed

    needed = {app for app, _ in involved | (keys - same)} | {"contenttypes"} & loader.migrated_apps
    owners = [model for model in apps.get_models() if model._meta.managed and not model._meta.proxy]
    answer = {
        "misfits": list(misfits()),
        "declared": {table_of(model): declarations(model) for model in owners if table_of(model) in REQUEST["new"]},
        "leaves": [leaf for leaf in loader.graph.leaf_nodes() if leaf[0] in needed],
        "squashed": {".".join(key): migration.replaces for key, migration in loader.replacements.items()},
        "removed": sorted(old - same),
        "created": created,
        "imports": sorted(imports),
    }
    print("POLY:" + json.dumps(answer))


main()
