"""Lets one script be a whole Django project."""

import sys
import types
from urllib.parse import unquote, urlparse

import django
from django.apps import AppConfig
from django.conf import settings


def use_pymysql():
    """conda-forge's mysqlclient can't log in to MariaDB. PyMySQL stands in for it, with a version that Django accepts."""
    import pymysql

    pymysql.version_info = (2, 2, 1, "final", 0)
    pymysql.install_as_MySQLdb()


def database_settings(location):
    if "://" not in location:
        return {"ENGINE": "django.db.backends.sqlite3", "NAME": location}
    url = urlparse(location)
    if url.scheme == "mysql":
        use_pymysql()
    return {
        "ENGINE": "django.db.backends." + ("mysql" if url.scheme == "mysql" else "postgresql"),
        "NAME": url.path[1:],
        "USER": unquote(url.username or ""),
        "PASSWORD": unquote(url.password or ""),
        "HOST": url.hostname,
        "PORT": url.port,
        "OPTIONS": {"charset": "utf8mb4"} if url.scheme == "mysql" else {},
    }


class ScriptApp(AppConfig):
    path = "."

    def import_models(self):
        super().import_models()
        self.models_module = sys.modules[self.name]


def start(app, database, apps=(), **options):
    """Sets Django up with one app of this name, whose models the caller goes on to define."""
    ScriptApp.name = app
    sys.modules[app] = types.ModuleType(app)
    settings.configure(
        DATABASES={"default": database_settings(database)},
        INSTALLED_APPS=["django.contrib.contenttypes", *apps, "bootstrap.ScriptApp"],
        **options,
    )
    django.setup()
