"""A Django project whose children have keys of their own, or two parents. It is run as manage.py is: heirs.py URL COMMAND..."""

import sys

from bootstrap import start

start(
    "heirs",
    sys.argv.pop(1),
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    MIGRATION_MODULES={"contenttypes": None},
)

from django.contrib.contenttypes.fields import GenericForeignKey
from django.contrib.contenttypes.models import ContentType
from django.core.management import execute_from_command_line
from django.db import models
from polymorphic.models import PolymorphicModel

# Django finds a model's app by its module.
__name__ = "heirs"


class PlaceManager(models.Manager):
    def get_by_natural_key(self, name):
        return self.get(name=name)


class Place(models.Model):
    name = models.CharField(max_length=20, unique=True)
    objects = PlaceManager()

    def natural_key(self):
        return (self.name,)


class Airport(Place):
    code = models.CharField(max_length=3, primary_key=True)


class Restaurant(Place):
    number = models.AutoField(primary_key=True)
    near = models.ManyToManyField(Airport)


class Dish(models.Model):
    restaurant = models.ForeignKey(Restaurant, models.CASCADE)


class Note(models.Model):
    content_type = models.ForeignKey(ContentType, models.CASCADE)
    object_id = models.IntegerField()
    target = GenericForeignKey()


class Article(PolymorphicModel):
    article_id = models.AutoField(primary_key=True)
    headline = models.TextField()


class Column(Article):
    pass


class Book(models.Model):
    book_id = models.AutoField(primary_key=True)
    title = models.TextField()


class Review(Book, Article):
    stars = models.IntegerField()


class Vehicle(PolymorphicModel):
    name = models.TextField()


class Car(Vehicle):
    wheels = models.IntegerField()


class Boat(Vehicle):
    hull = models.OneToOneField(Vehicle, models.CASCADE, parent_link=True)
    draught = models.IntegerField()


class Amphibian(Car, Boat):
    pass


def fill():
    Place.objects.create(name="park")
    airport = Airport.objects.create(name="north", code="NTH")
    for name in ("diner", "bistro"):
        restaurant = Restaurant.objects.create(name=name)
        Dish.objects.create(restaurant=restaurant)
    restaurant.near.add(airport)
    Note.objects.create(target=restaurant)
    Article.objects.create(headline="plain")
    Column.objects.create(headline="weekly")
    Book.objects.create(title="plain")
    Review.objects.create(headline="on a book", title="a book", stars=4)
    Car.objects.create(name="car", wheels=4)
    Boat.objects.create(name="boat", draught=2)
    Amphibian.objects.create(name="duck", wheels=6, draught=1)


def describe():
    """What Django makes of the rows, without their ids."""
    print([dish.restaurant.name for dish in Dish.objects.order_by("pk")])
    print([(each.name, [airport.name for airport in each.near.all()]) for each in Restaurant.objects.order_by("pk")])
    print([note.target.name for note in Note.objects.order_by("pk")])
    print([(review.title, review.headline, review.stars) for review in Review.objects.order_by("pk")])
    print([type(each).__name__ for model in (Article, Vehicle) for each in model.objects.order_by("pk")])


{"fill": fill, "describe": describe}.get(sys.argv[1], execute_from_command_line)()
