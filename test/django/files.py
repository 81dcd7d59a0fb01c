"""A Django project with the rarer things that loaddata reads. It is run as manage.py is: files.py URL COMMAND..."""

import sys

import django
from bootstrap import start

URL = sys.argv.pop(1)

start(
    "crm",
    URL,
    apps=["django.contrib.postgres"] if URL.startswith("postgres") else [],
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    MIGRATION_MODULES={"contenttypes": None},
    USE_TZ=False,
    TIME_ZONE="America/Chicago",
)

from django.contrib.postgres import fields as postgres
from django.core.management import execute_from_command_line
from django.db import models

__name__ = "crm"


class PersonManager(models.Manager):
    def get_by_natural_key(self, town, called):
        return self.get(name=called, town=town)


class Person(models.Model):
    """Only its manager knows its natural key."""

    name = models.CharField(max_length=20)
    town = models.CharField(max_length=20)
    objects = PersonManager()


class Lead(Person):
    class Meta:
        proxy = True


class WarmLead(Lead):
    class Meta:
        proxy = True


class StaffManager(models.Manager):
    def get_by_natural_key(self, badge):
        return self.get(badge=badge)


class Staff(Person):
    badge = models.CharField(max_length=5)
    objects = StaffManager()

    def natural_key(self):
        return (self.badge,)


class Slot(models.Model):
    starts = models.DateTimeField(primary_key=True)


class Call(models.Model):
    slot = models.ForeignKey(Slot, models.CASCADE)
    person = models.ForeignKey(Lead, models.CASCADE)
    staff = models.ForeignKey(Staff, models.CASCADE, related_name="+")


if django.VERSION >= (5, 2):

    class Seat(models.Model):
        pk = models.CompositePrimaryKey("line", "place")
        line = models.IntegerField()
        place = models.IntegerField()
        code = models.CharField(max_length=5, unique=True)

        def natural_key(self):
            return (self.code,)


if URL.startswith("postgres"):

    class Cart(models.Model):
        lines = postgres.ArrayField(models.JSONField())
        spans = postgres.ArrayField(postgres.IntegerRangeField())


execute_from_command_line()
