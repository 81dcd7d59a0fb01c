"""Comes before each script that poly runs in a Django project."""

import datetime
import decimal
import json
import uuid

from django.utils import timezone


def default_of(field):
    """The default in poly's spelling, or None where it takes Python to work it out."""
    if getattr(field, "auto_now", False) or getattr(field, "auto_now_add", False):
        return {"$generate": "now"}
    if field.default in (timezone.now, datetime.date.today):
        return {"$generate": "now"}
    if field.default is uuid.uuid4:
        return {"$generate": "uuid"}
    if getattr(field, "generated", False):
        return None
    if not field.has_default():
        return "" if field.blank and field.get_default() == "" else None
    if field.is_relation or (callable(field.default) and field.default not in (dict, list)):
        return None
    value = field.get_default()
    if isinstance(value, datetime.timedelta):
        return f"P{value.days}DT{value.seconds}.{value.microseconds:06}S"
    if isinstance(value, (decimal.Decimal, uuid.UUID, datetime.date, datetime.time)):
        return str(value)
    if isinstance(value, int) and abs(value) > 2**53:
        return str(value)
    if value == b"":
        return ""
    try:
        return json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError):
        return None
