"""The estate schema as a Django project, for timing its dumpdata and loaddata. Its database is in POLY_BENCH_URL."""

import os
import sys

sys.path.append(os.path.join(os.path.dirname(__file__), "..", "test", "django"))
from bootstrap import start

start(
    "estate",
    os.environ["POLY_BENCH_URL"],
    DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
    USE_TZ=True,
)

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
