"""Runs inside a Django project, and prints what its tables can't show as the settings of a poly config."""

import functools
import inspect
import json

from django.apps import apps
from django.conf import settings as project
from django.db import connection, models

BUILT_IN_KEYS = {"contenttypes.contenttype", "auth.permission"}
TYPES = {"DurationField": "duration", "UUIDField": "uuid", "JSONField": "json"}


class Part(str):
    """Stands in for a field's value, so that natural_key() shows which fields it is made of."""

    def natural_key(self):
        return (self,)


class Probe:
    def __init__(self, model):
        # A foreign key's own id is left out: poly would spell it as its target's natural key.
        self.names = {field.name for field in model._meta.concrete_fields}
        self.model = model

    def __getattr__(self, name):
        if name == "get_username":
            return lambda: Part(self.model.USERNAME_FIELD)
        if name not in self.names:
            raise AttributeError(name)
        return Part(name)


class Lookup:
    """Stands in for a manager, so that get_by_natural_key() shows which field each of its arguments is."""

    def __init__(self, model):
        self.model = model

    def get(self, **fields):
        return {position: Probe(self.model).__getattr__(name) for name, position in fields.items()}


def key_parts(model):
    """loaddata needs no natural_key() to follow a reference, only the manager's get_by_natural_key()."""
    if hasattr(model, "natural_key"):
        return model.natural_key(Probe(model))
    find = type(model._default_manager).get_by_natural_key
    positions = [object() for _ in list(inspect.signature(find).parameters)[1:]]
    fields = find(Lookup(model), *positions)
    parts = [fields.pop(position) for position in positions]
    return None if fields or any(model._meta.get_field(part).is_relation for part in parts) else parts


@functools.lru_cache(maxsize=None)
def key_fields(model):
    """The fields of a model's natural key. There are none where Python computes any part of it."""
    try:
        parts = key_parts(model)
    except Exception:
        return []
    return [model._meta.get_field(part) for part in parts] if parts and all(isinstance(part, Part) for part in parts) else []


def links_of(model):
    """The link to each of a model's concrete parents."""
    return {base._meta.concrete_model: link for base, link in model._meta.parents.items() if link}


def first_parent(model):
    """poly's hierarchies are trees with one key. A model's other parents are one-to-ones to it."""
    links = links_of(model)
    by_key = next((base for base, link in links.items() if link is model._meta.pk), None)
    if by_key or not links or any(model in links_of(other) for other in concrete_models()):
        return by_key
    return next(iter(links))


def line_of(model, parent_of=first_parent):
    """From the model up to its root."""
    return [model, *line_of(parent_of(model), parent_of)] if model else []


@functools.lru_cache(maxsize=None)
def concrete_models():
    return [model for model in apps.get_models() if not model._meta.proxy]


@functools.lru_cache(maxsize=None)
def parent_of(model):
    """Of two lines from one ancestor to one descendant, the second is cut off, or a row would be of two siblings."""
    parent = first_parent(model)
    for heir in concrete_models():
        if parent and issubclass(heir, model) and model not in line_of(heir) and parent in line_of(heir):
            return None
    return parent


def root_of(model):
    return line_of(model._meta.concrete_model, parent_of)[-1]


def has_table(model):
    return table_of(model).split(".")[-1] in stored_tables()


def has_discriminator(model):
    """A content type is one unless it can name a subclass outside the hierarchy."""
    root = root_of(model)
    return all(root_of(other) is root for other in concrete_models() if issubclass(other, root))


@functools.lru_cache(maxsize=None)
def family_of(model):
    """The model and its descendants, with their proxies."""
    return [other for other in apps.get_models() if issubclass(other, model) and root_of(other) is root_of(model)]


def leads_back(model):
    """Whether a natural key refers to its own hierarchy, maybe through the keys of others."""
    reached, waiting = set(), list(key_fields(model))
    while waiting:
        target = waiting.pop().related_model
        if target and root_of(target) not in reached:
            reached.add(root_of(target))
            waiting += [field for other in family_of(root_of(target)) for field in key_fields(other)]
    return root_of(model) in reached


@functools.lru_cache(maxsize=None)
def natural_key(model):
    """The names of the fields in a model's natural key, where poly can spell it as Django does."""
    fields, pk = key_fields(model), root_of(model)._meta.pk
    if not fields or pk.is_relation or not pk.concrete or leads_back(model):
        return None
    line = [other for other in family_of(root_of(model)) if issubclass(model, other)]
    usable = {field for other in line for field in own_fields(other) if not getattr(field, "generated", False)}
    generic = {field.fk_field for field in model._meta.private_fields if hasattr(field, "fk_field")}
    for field in fields:
        target = field.related_model and type_behind(field.related_model)
        has_key = not target or target._meta.label_lower in BUILT_IN_KEYS or natural_key(target)
        if field not in usable or field.name in generic or not has_key:
            return None
    # A descendant with no key of its own in the config inherits this one, and its references would then be misread.
    for other in family_of(model):
        if type_behind(other) is model and key_fields(other) != fields:
            return None
        if type_behind(other) is not model and not natural_key(type_behind(other)):
            return None
    return [field.name for field in fields]


def key_setting(model, parent):
    """A subclass states only a key that it does not inherit."""
    if parent:
        return {"naturalKey": natural_key(model)} if natural_key(model) not in (None, natural_key(parent)) else {}
    return {} if model._meta.label_lower in BUILT_IN_KEYS else {"naturalKey": natural_key(model)}


def type_of(field):
    if isinstance(field, models.ForeignKey):
        return key_type_of(field.target_field)
    if any(cls.__name__ == "StreamField" for cls in type(field).__mro__):
        return "json-string" if field.get_internal_type() == "JSONField" else None
    if isinstance(field, models.DateTimeField) and not project.USE_TZ:
        return "local-datetime"
    return TYPES.get(field.get_internal_type())


def key_type_of(field):
    """A UUID's column shows what it is."""
    return None if type_of(field) == "uuid" else type_of(field)


def table_of(model):
    return model._meta.db_table.replace('"', "")


def type_field_of(model):
    name = "content_type" if hasattr(model, "specific_class") else "polymorphic_ctype"
    return next((field for field in model._meta.local_concrete_fields if field.name == name), None)


def defaults_of(model, fields):
    """With those that a subtype has in `own_defaults`, as `poly models` prints them."""
    fields = {field.name: field for field in fields}
    for name, default in vars(model).get("own_defaults", {}).items():
        if name in fields:
            fields[name] = fields[name].clone()
            fields[name].default = default
    return {name: default_of(field) for name, field in fields.items() if default_of(field) is not None}


def field_settings(model, fields, labels):
    names = {field.name for field in fields}
    generic = [field for field in model._meta.private_fields if hasattr(field, "fk_field") and field.ct_field in names]
    settings = {
        "columns": {field.name: field.column for field in fields if field.db_column and field.column != field.attname},
        "types": {field.name: type_of(field) for field in fields if type_of(field)},
        "defaults": defaults_of(model, fields),
        "references": {
            field.column: field.related_model._meta.concrete_model._meta.label_lower
            for field in fields
            if isinstance(field, models.ForeignKey)
            and not field.db_constraint
            and field.target_field.primary_key
            and field.related_model._meta.concrete_model._meta.label_lower in labels
        },
        "generic": [{"type": field.ct_field, "id": field.fk_field} for field in generic],
    }
    return {name: value for name, value in settings.items() if value}


def is_type(proxy):
    """Only a type column can tell a proxy's objects from its parent's."""
    return proxy in merged_models() or bool(type_field_of(root_of(proxy)) and has_discriminator(proxy))


def type_behind(model):
    return type_behind(model._meta.proxy_for_model) if model._meta.proxy and not is_type(model) else model


def plain_proxies_of(model):
    return [other._meta.label_lower for other in apps.get_models() if other is not model and type_behind(other) is model]


def describe_proxy(model, labels):
    if not is_type(model):
        return None
    parent = type_behind(model._meta.proxy_for_model)
    # In a single table every subtype is a proxy to Django. poly's record says which have a table in the other layouts.
    settings = field_settings(model, own_fields(model), labels) if model in merged_models() else {"proxy": True}
    return {"extends": parent._meta.label_lower, **settings, **key_setting(model, parent)}


def describe(model, labels):
    meta = model._meta
    if meta.proxy:
        return describe_proxy(model, labels)
    parent = parent_of(model)
    link = links_of(model).get(parent)
    type_field = None if parent else type_field_of(model)
    fields = [field for field in own_fields(model) if field not in (meta.pk, link, type_field)]
    settings = {
        "table": table_of(model),
        "extends": parent._meta.label_lower if parent else None,
        "link": link.column if link and link is not meta.pk else None,
        **field_settings(model, fields, labels),
        "manyToMany": {
            field.name: {"table": table_of(field.remote_field.through), "column": field.m2m_column_name()}
            for field in meta.local_many_to_many
            if getattr(field.remote_field.through._meta, "auto_created", False)
            and has_table(field.remote_field.through)
        },
    }
    if parent is None and key_type_of(meta.pk):
        settings.setdefault("types", {})[meta.pk.column] = key_type_of(meta.pk)
    settings = {name: value for name, value in settings.items() if value}
    settings.update(key_setting(model, parent))
    if type_field and not has_discriminator(model):
        settings["discriminator"] = None
    if parent is None and (meta.pk.is_relation or links_of(model)):
        settings["extends"] = None
    return settings


def main():
    chosen = {}
    for model in sorted(apps.get_models(), key=lambda model: not model._meta.managed):
        if model._meta.proxy or has_table(model):
            chosen.setdefault(model._meta.label_lower if model._meta.proxy else table_of(model), model)
    labels = {model._meta.label_lower for model in chosen.values()}
    present = [model for model in chosen.values() if model._meta.concrete_model._meta.label_lower in labels]
    described = {model._meta.label_lower: describe(model, labels) for model in present}
    for model in present:
        if described[model._meta.label_lower] and plain_proxies_of(model):
            described[model._meta.label_lower]["proxies"] = plain_proxies_of(model)
    database = str(connection.settings_dict["NAME"]) if connection.vendor == "sqlite" else None
    described = {label: value for label, value in described.items() if value}
    print("POLY:" + json.dumps({"database": database, "timezone": project.TIME_ZONE, "models": described}))


main()
