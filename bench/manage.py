"""The estate schema as a Django project, for timing its dumpdata and loaddata. Its database is in POLY_BENCH_URL."""

import os
import sys
import types

import django
from django.apps import AppConfig
from django.conf import settings

sys.path.append(os.path.join(os.path.dirname(__file__), "..", "test", "django"))
from database import database_settings


class Estate(AppConfig):
    name = "estate"
    path = "."

    def import_models(self):
        super().import_models()
        self.models_module = sys.modules["estate"]


sys.modules["estate"] = types.ModuleType("estate")
settings.configure(
    DATABASES={"default": database_settings(os.environ["POLY_BENCH_URL"])},
    INSTALLED_APPS=["django.contrib.contenttypes", "__main__.Estate"],
    DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
    USE_TZ=True,
)
django.setup()

from django.contrib.contenttypes.models import ContentType
from django.core.management import execute_from_command_line
from django.db import models
from polymorphic.models import PolymorphicModel


def define(label, base=models.Model, **fields):
    return type(label, (base,), {"__module__": "estate", **fields})


def named_by(field):
    class Manager(models.Manager):
        def get_by_natural_key(self, value):
            return self.get(**{field: value})

    return {"objects": Manager(), "natural_key": lambda self: (getattr(self, field),)}


def key(to, **options):
    return models.ForeignKey(to, models.CASCADE, **options)


def money(digits):
    return models.DecimalField(max_digits=digits, decimal_places=2)


Agent = define("Agent", email=models.EmailField(unique=True), name=models.CharField(max_length=100), **named_by("email"))
Tag = define("Tag", slug=models.SlugField(unique=True), **named_by("slug"))
RealEstate = define(
    "RealEstate",
    PolymorphicModel,
    title=models.CharField(max_length=255),
    price=money(12),
    description=models.TextField(),
    listed_at=models.DateTimeField(),
    agent=key(Agent, null=True),
    tags=models.ManyToManyField(Tag),
)
Flat = define("Flat", RealEstate, floor=models.PositiveSmallIntegerField(), has_lift=models.BooleanField())
Penthouse = define("Penthouse", Flat, terrace_m2=models.FloatField())
Plot = define(
    "Plot",
    RealEstate,
    plot_type=models.CharField(max_length=12),
    cadastral=models.CharField(max_length=20, unique=True),
    survey=models.JSONField(null=True),
)
Viewing = define("Viewing", estate=key(RealEstate), on=models.DateField())
Lease = define("Lease", flat=key(Flat), rent=money(8))
Note = define("Note", content_type=key(ContentType), object_id=models.PositiveBigIntegerField(), text=models.TextField())

execute_from_command_line()
