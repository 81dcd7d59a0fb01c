"""A Django project that judges what poly does. Usage: project.py LAYOUT URL COMMAND...

It has the same classes three times, as an application would write them for each layout.
`describe` prints every object as Django reads it, in a form that does not depend on the layout.
A command that is a JSON list is one of manage.py's, and so is `shell` with all that follows it.
"""

import datetime
import decimal
import json
import sys
import uuid

import django
from bootstrap import start

LAYOUT, URL, *COMMANDS = sys.argv[1:]

start(
    "fleet",
    URL,
    apps=["django.contrib.auth"],
    DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
    MIGRATION_MODULES={"auth": None, "contenttypes": None},
    USE_TZ=True,
)

from django.contrib.auth.models import Group, Permission, User
from django.contrib.contenttypes.fields import GenericForeignKey
from django.contrib.contenttypes.models import ContentType
from django.core.management import call_command
from django.core.management.color import no_style
from django.core.management.sql import emit_post_migrate_signal
from django.db import IntegrityError, connection, models, transaction
from polymorphic.models import PolymorphicModel


def define(name, base, fields, **meta):
    return type(name, (base,), {"__module__": "fleet", "Meta": type("Meta", (), meta), **fields})


def key(to, on_delete=models.CASCADE, **options):
    return models.ForeignKey(to, on_delete, related_name="+", **options)


def since(version, fields):
    return fields() if django.VERSION >= version else {}


def vehicle_fields():
    return {
        "name": models.CharField(max_length=50),
        "notes": models.TextField(null=True),
        "price": models.DecimalField(max_digits=12, decimal_places=2),
        "serial": models.BigIntegerField(),
        "weight": models.FloatField(),
        "built": models.DateTimeField(),
        "checked": models.DateField(null=True),
        "opens": models.TimeField(null=True),
        "warranty": models.DurationField(null=True),
        "token": models.UUIDField(),
        "photo": models.BinaryField(null=True),
        "extras": models.JSONField(null=True),
        "address": models.GenericIPAddressField(null=True),
        "owner": key(User, null=True),
        "labels": models.ManyToManyField(Label, related_name="%(class)s_labelled"),
    }


def car_fields(null=False):
    return {
        "doors": models.PositiveSmallIntegerField(null=null),
        "plate": models.CharField(max_length=10, unique=True, null=null),
        "spares": models.ManyToManyField(Label, related_name="%(class)s_spared"),
        **since((5, 0), lambda: {
            "seats": models.IntegerField(db_default=5, null=null),
            "hinges": models.GeneratedField(expression=models.F("doors") * 2, output_field=models.IntegerField(), db_persist=True),
        }),
    }


def car_checks():
    condition = {"condition" if django.VERSION >= (5, 1) else "check": models.Q(doors__lte=6)}
    return [models.CheckConstraint(name="%(class)s_few_doors", **condition)]


def taxi_fields(null=False):
    return {"licensed": models.BooleanField(null=null)}


def bike_fields(null=False):
    return {"gears": models.IntegerField(null=null)}


Label = define("Label", models.Model, {"slug": models.SlugField(unique=True)})

if LAYOUT == "mti":
    Vehicle = define("Vehicle", PolymorphicModel, vehicle_fields())
    Car = define("Car", Vehicle, car_fields(), constraints=car_checks())
    Taxi = define("Taxi", Car, taxi_fields())
    Bike = define("Bike", Vehicle, bike_fields())
    Tandem = define("Tandem", Bike, {}, proxy=True)
elif LAYOUT == "sti":
    subtype_fields = {**car_fields(null=True), **taxi_fields(null=True), **bike_fields(null=True)}
    Vehicle = define("Vehicle", PolymorphicModel, {**vehicle_fields(), **subtype_fields}, constraints=car_checks())
    Car = define("Car", Vehicle, {}, proxy=True)
    Taxi = define("Taxi", Car, {}, proxy=True)
    Bike = define("Bike", Vehicle, {}, proxy=True)
    Tandem = define("Tandem", Bike, {}, proxy=True)
else:
    Vehicle = define("Vehicle", models.Model, vehicle_fields())
    Car = define("Car", models.Model, {**vehicle_fields(), **car_fields()}, constraints=car_checks())
    Taxi = define("Taxi", models.Model, {**vehicle_fields(), **car_fields(), **taxi_fields()}, constraints=car_checks())
    Bike = define("Bike", PolymorphicModel, {**vehicle_fields(), **bike_fields()})
    Tandem = define("Tandem", Bike, {}, proxy=True)

TABLES = {"vehicle": [Vehicle, Car, Taxi, Bike], "car": [Car, Taxi]}


def reference(name, **options):
    """A foreign key to a class and its subclasses. In the abstract layout that takes one for each table."""
    if LAYOUT != "abstract":
        return {name: key(TABLES[name][0], **options)}
    return {f"{name}_{model._meta.model_name}": key(model, null=True, **options) for model in TABLES[name]}


def refer(name, target):
    return {name if LAYOUT != "abstract" else f"{name}_{target._meta.concrete_model._meta.model_name}": target}


Trip = define("Trip", models.Model, {**reference("vehicle"), "km": models.IntegerField()})
Permit = define("Permit", models.Model, {**reference("car"), "zone": models.TextField()})
# The database itself deletes a toll with its vehicle. `create` makes the table.
Toll = define("Toll", models.Model, reference("vehicle", on_delete=models.DO_NOTHING), managed=False)
Offer = define(
    "Offer",
    models.Model,
    {
        **since((5, 2), lambda: {"pk": models.CompositePrimaryKey("label_id", "day")}),
        "label": key(Label),
        "day": models.DateField(),
        "percent": models.IntegerField(),
    },
)
Remark = define(
    "Remark",
    models.Model,
    {
        "content_type": key(ContentType),
        "object_id": models.PositiveIntegerField(),
        "subject": GenericForeignKey(),
        "text": models.TextField(),
    },
)

OWN_FIELDS = {Vehicle: [], Car: list(car_fields()), Taxi: [*car_fields(), "licensed"], Bike: ["gears"], Tandem: ["gears"]}
UTC = datetime.timezone.utc


def plain(name):
    return dict(name=name, price=1, serial=1, weight=1.0, built=datetime.datetime(2024, 1, 1, tzinfo=UTC), token=uuid.UUID(int=1))


def create():
    call_command("migrate", run_syncdb=True, verbosity=0)
    with connection.schema_editor() as editor:
        for name in ["sql_create_fk", "sql_create_inline_fk"]:
            sql = getattr(editor, name)
            setattr(editor, name, sql and sql.replace("(%(to_column)s)", "(%(to_column)s) ON DELETE CASCADE"))
        editor.create_model(Toll)


def clear():
    """Leaves the rows that `create` made."""
    tables = [table for table in connection.introspection.table_names() if table not in ("django_content_type", "auth_permission")]
    connection.ops.execute_sql_flush(connection.ops.sql_flush(no_style(), tables, reset_sequences=True))


def reorder():
    """Numbers the content types and permissions as another database might have."""
    types_ = list(ContentType.objects.order_by("-id").values("app_label", "model"))
    ContentType.objects.all().delete()
    ContentType.objects.clear_cache()
    for at, names in enumerate(types_):
        ContentType.objects.create(id=at + 1, **names)
    emit_post_migrate_signal(verbosity=0, interactive=False, db="default")


def fill():
    user = User.objects.create(username="driver", date_joined=datetime.datetime(2020, 1, 1, tzinfo=UTC))
    group = Group.objects.create(name="mechanics")
    group.permissions.set(Permission.objects.filter(codename__in=["change_car", "view_bike"]))
    user.groups.add(group)
    red, old = [Label.objects.create(slug=slug) for slug in ["red", "old"]]
    cart = Vehicle.objects.create(**plain(""))
    car = Car.objects.create(
        name="Ünï 😀 'q' \"d\" \\N",
        notes="line\r\n\ttab \\ \u2028 ",
        price=decimal.Decimal("9999999999.99"),
        serial=2**63 - 1,
        weight=0.1 + 0.2,
        built=datetime.datetime(1999, 12, 31, 23, 59, 59, 999999, tzinfo=UTC),
        checked=datetime.date(1, 1, 1),
        opens=datetime.time(0, 0, 0, 1),
        warranty=datetime.timedelta(days=-1, seconds=5, microseconds=1),
        token=uuid.UUID("12345678-1234-1234-1234-123456789012"),
        photo=bytes(range(256)),
        extras={"é": [2**65, 1.5, None], "$stored": "x"},
        address="2001:db8::1",
        owner=user,
        doors=4,
        plate="007",
        **since((5, 0), lambda: {"seats": 7}),
    )
    taxi = Taxi.objects.create(**{**plain("cab"), "serial": -(2**63), "weight": 1e-300}, notes="", extras="text", doors=0, plate="1e3", licensed=False)
    bike = Bike.objects.create(**{**plain("bike"), "price": decimal.Decimal("-0.01")}, photo=b"", extras=models.Value(None, models.JSONField()), gears=3)
    tandem = Tandem.objects.create(**{**plain("two"), "weight": sys.float_info.max}, warranty=datetime.timedelta(days=400), gears=1)
    taxi.labels.set([red, old])
    taxi.spares.set([old])
    tandem.labels.set([red])
    for at, target in enumerate([cart, taxi, tandem]):
        Trip.objects.create(km=at, **refer("vehicle", target))
        Toll.objects.create(**refer("vehicle", target))
        Offer.objects.create(label=red, day=datetime.date(2024, 2, 27 + at), percent=at)
    for target in [car, taxi]:
        Permit.objects.create(zone="A", **refer("car", target))
    for target in [car, bike, red, user]:
        Remark.objects.create(subject=target, text="seen")


def overflow():
    """MySQL has no infinity, so this is not part of `fill`."""
    Bike.objects.filter(name="two").update(weight=float("inf"))


def narrow():
    """MySQL's JSON has no integers beyond 64 bits, though MariaDB's has."""
    Car.objects.filter(plate="007").update(extras={"é": [2**63 - 1, 1.5, None], "$stored": "x"})


def add():
    """Makes new objects with no ids, which fails if a sequence is behind."""
    label = Label.objects.create(slug=f"new{Label.objects.count()}")
    taxi = Taxi.objects.create(**plain("new taxi"), doors=2, plate=label.slug, licensed=True)
    tandem = Tandem.objects.create(**plain("new tandem"), gears=2)
    taxi.labels.add(label)
    taxi.spares.add(label)
    Trip.objects.create(km=9, **refer("vehicle", tandem))
    Toll.objects.create(**refer("vehicle", taxi))
    Permit.objects.create(zone="B", **refer("car", taxi))
    Remark.objects.create(subject=taxi, text="new")


def remove():
    """Deletes what `add` made. The trip, the permit, the toll and the links must go with their vehicles."""
    Remark.objects.filter(text="new").delete()
    for model, name in [(Taxi, "new taxi"), (Tandem, "new tandem")]:
        model.objects.get(name=name).delete()
    Label.objects.filter(slug__startswith="new").delete()


def break_rules():
    """The database must refuse each of these. In a single table, only `poly check` is sure to find a missing value."""
    for values in [{"doors": 7}, {"plate": "007"}, *([] if LAYOUT == "sti" else [{"doors": None}])]:
        try:
            with transaction.atomic():
                Car.objects.create(**{**plain("bad"), "doors": 2, "plate": "bad", **values})
        except IntegrityError:
            continue
        sys.exit(f"The database took a car with {values}.")


def spell(value):
    if isinstance(value, models.Manager):
        return sorted(spell(item) for item in value.all())
    if isinstance(value, models.Model):
        value = value.get_real_instance() if isinstance(value, PolymorphicModel) else value
        return f"{value._meta.label_lower} {getattr(value, 'name', None) or getattr(value, 'slug', None) or getattr(value, 'username', '')}"
    if isinstance(value, (dict, list)):
        return json.dumps(value, sort_keys=True)
    if isinstance(value, datetime.datetime):
        return value.astimezone(UTC).isoformat()
    return repr(bytes(value) if isinstance(value, memoryview) else value)


def describe():
    def target(row, name):
        return spell(next(value for value in (getattr(row, field) for field in reference(name)) if value))

    vehicles = [row for model in (TABLES["vehicle"] if LAYOUT == "abstract" else [Vehicle]) for row in model.objects.all()]
    fields = lambda row: {name: spell(getattr(row, name)) for name in [*vehicle_fields(), *OWN_FIELDS[type(row)]]}
    by_table = TABLES["vehicle"] if LAYOUT == "abstract" else [Vehicle]
    # These match only where values are spelled as Django itself stores them.
    lookups = [
        {"built": datetime.datetime(1999, 12, 31, 23, 59, 59, 999999, tzinfo=UTC)},
        {"token": uuid.UUID("12345678-1234-1234-1234-123456789012")},
        {"opens": datetime.time(0, 0, 0, 1)},
        {"extras__é__1": 1.5},
        {"extras__isnull": True},
        {"warranty__gt": datetime.timedelta(days=399)},
    ]
    description = {
        "vehicles": {spell(row): {"pk": row.pk, **fields(row)} for row in vehicles},
        "trips": [[row.km, target(row, "vehicle")] for row in Trip.objects.order_by("pk")],
        "permits": [[row.zone, target(row, "car")] for row in Permit.objects.order_by("pk")],
        "tolls": [target(row, "vehicle") for row in Toll.objects.order_by("pk")],
        "offers": [[spell(row.label), str(row.day), row.percent] for row in Offer.objects.order_by("day")],
        "remarks": [[row.text, spell(row.subject)] for row in Remark.objects.order_by("pk")],
        "permissions": {user.username: sorted(user.get_all_permissions()) for user in User.objects.all()},
        "lookups": [sum(model.objects.filter(**lookup).count() for model in by_table) for lookup in lookups],
    }
    print(json.dumps(description))


def undoing():
    """What the later commands write is never committed."""
    transaction.atomic().__enter__()


def manage(*words):
    # django-polymorphic looks here, to give dumpdata each table's own rows.
    sys.argv[1:] = words
    call_command(*words, verbosity=0)


if COMMANDS[0] == "shell":
    manage(*COMMANDS)
else:
    for command in COMMANDS:
        manage(*json.loads(command)) if command.startswith("[") else globals()[command]()
