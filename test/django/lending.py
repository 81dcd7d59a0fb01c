"""A Django project whose subclasses have natural keys of their own. It is run as manage.py is: lending.py URL COMMAND..."""

import sys

from bootstrap import start

start(
    "lending",
    sys.argv.pop(1),
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    MIGRATION_MODULES={"contenttypes": None},
)

from django.core.management import execute_from_command_line
from django.db import models

# Django finds a model's app by its module.
__name__ = "lending"


def manager(*names):
    class Manager(models.Manager):
        def get_by_natural_key(self, *values):
            return self.get(**dict(zip(names, values)))

    return Manager()


class Item(models.Model):
    title = models.CharField(max_length=20)


class Book(Item):
    isbn = models.CharField(max_length=13, unique=True)
    objects = manager("isbn")

    def natural_key(self):
        return (self.isbn,)


class Novel(Book):
    genre = models.CharField(max_length=20)
    objects = manager("isbn")


class Place(models.Model):
    name = models.CharField(max_length=20, unique=True)
    objects = manager("name")

    def natural_key(self):
        return (self.name,)


class Branch(Place):
    code = models.IntegerField()
    objects = manager("code", "name")

    def natural_key(self):
        return (self.code, self.name)


class Van(Branch):
    plate = models.CharField(max_length=9)
    objects = manager("code", "name")


class Loan(models.Model):
    item = models.ForeignKey(Item, models.CASCADE, related_name="+")
    book = models.ForeignKey(Book, models.CASCADE, related_name="+")
    novel = models.ForeignKey(Novel, models.CASCADE, related_name="+")
    place = models.ForeignKey(Place, models.CASCADE, related_name="+")
    branches = models.ManyToManyField(Branch, related_name="+")


def fill(is_reversed):
    """The same objects either way, under other ids."""
    makers = [
        lambda: Book.objects.create(title="Atlas", isbn="X1"),
        lambda: Novel.objects.create(title="Tides", isbn="X2", genre="sea"),
        lambda: Place.objects.create(name="depot"),
        lambda: Branch.objects.create(name="north", code=1),
        lambda: Van.objects.create(name="blue", code=2, plate="V1"),
    ]
    for make in reversed(makers) if is_reversed else makers:
        make()
    novel = Novel.objects.get()
    loan = Loan.objects.create(item=Item.objects.get(title="Atlas"), book=novel, novel=novel, place=Van.objects.get())
    loan.branches.set(Branch.objects.all())


def describe():
    for model in Item, Book, Novel, Place, Branch, Van:
        names = [field.name for field in model._meta.fields if field.serialize]
        print(sorted(model.objects.values_list(*names)))
    for loan in Loan.objects.all():
        print(loan.item.title, loan.book.isbn, loan.novel.isbn, loan.place.name)
        print(sorted(branch.name for branch in loan.branches.all()))


if sys.argv[1] == "fill":
    fill("--reversed" in sys.argv)
elif sys.argv[1] == "describe":
    describe()
else:
    execute_from_command_line(sys.argv)
