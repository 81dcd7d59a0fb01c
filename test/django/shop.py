"""A Django project whose tables do not show all that its models say. It is run as manage.py is: shop.py URL COMMAND..."""

import os
import sys
import uuid

import django
from bootstrap import start

URL = sys.argv.pop(1)

start(
    "shop",
    URL,
    apps=["django.contrib.postgres"] if URL.startswith("postgres") else [],
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    MIGRATION_MODULES={"contenttypes": None},
    USE_TZ=not os.environ.get("SHOP_LOCAL_TIMES"),
    TIME_ZONE="America/Chicago",
)

from django.contrib.contenttypes.fields import GenericForeignKey
from django.contrib.contenttypes.models import ContentType
from django.contrib.postgres import fields as postgres
from django.core.management import execute_from_command_line
from django.db import models


class MakerManager(models.Manager):
    def get_by_natural_key(self, name):
        return self.get(name=name)


class Maker(models.Model):
    name = models.CharField(max_length=20, db_column="maker_nm")
    objects = MakerManager()

    class Meta:
        app_label = "shop"
        db_table = "legacy_makers"

    def natural_key(self):
        return (self.name,)


class Item(models.Model):
    maker = models.ForeignKey(Maker, models.CASCADE, db_column="made_by")
    stockists = models.ManyToManyField(Maker, related_name="+", db_table="shop_stock")
    count = models.IntegerField(default=7)
    note = models.TextField(blank=True)
    token = models.UUIDField(default=uuid.uuid4)
    added = models.DateTimeField(auto_now_add=True)
    keeps = models.DurationField(null=True)
    if django.VERSION >= (5, 0):
        shelf = models.CharField(max_length=5, blank=True, db_default="top")
        pairs = models.GeneratedField(expression=models.F("count") * 2, output_field=models.IntegerField(), db_persist=True)

    class Meta:
        app_label = "shop"
        db_table = "legacy_items"


class Book(Item):
    pages = models.IntegerField()

    class Meta:
        app_label = "shop"
        db_table = "legacy_books"


if django.VERSION >= (5, 2):

    class Batch(models.Model):
        pk = models.CompositePrimaryKey("maker_id", "code")
        maker = models.ForeignKey(Maker, models.CASCADE, db_column="made_by")
        code = models.UUIDField(default=uuid.uuid4, db_column="batch_code")
        size = models.IntegerField(default=12)

        class Meta:
            app_label = "shop"


class Office(models.Model):
    maker = models.OneToOneField(Maker, models.CASCADE, primary_key=True)

    class Meta:
        app_label = "shop"


class Desk(models.Model):
    """Its natural key is one that poly can't spell, and is not its unique column."""

    office = models.ForeignKey(Office, models.CASCADE)
    code = models.CharField(max_length=5, unique=True)

    class Meta:
        app_label = "shop"

    def natural_key(self):
        return (self.office_id, self.code)


class Flag(models.Model):
    kind = models.ForeignKey(ContentType, models.CASCADE)
    target_key = models.IntegerField()
    target = GenericForeignKey("kind", "target_key")

    class Meta:
        app_label = "shop"


if URL.startswith("postgres"):

    class Sheet(models.Model):
        words = postgres.ArrayField(models.TextField(null=True))
        grid = postgres.ArrayField(postgres.ArrayField(models.IntegerField()))
        pairs = postgres.HStoreField()
        span = postgres.IntegerRangeField()
        stay = postgres.DateRangeField()

        class Meta:
            app_label = "shop"


execute_from_command_line()
