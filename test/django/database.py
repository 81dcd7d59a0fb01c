from urllib.parse import unquote, urlparse


def database_settings(location):
    if "://" not in location:
        return {"ENGINE": "django.db.backends.sqlite3", "NAME": location}
    url = urlparse(location)
    return {
        "ENGINE": "django.db.backends.postgresql",
        "NAME": url.path[1:],
        "USER": unquote(url.username or ""),
        "PASSWORD": unquote(url.password or ""),
        "HOST": url.hostname,
        "PORT": url.port,
    }
