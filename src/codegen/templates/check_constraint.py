def CheckConstraint(*, condition, name):
    """Before Django 5.1, the condition was called `check`."""
    return models.CheckConstraint(name=name, **{"condition" if django.VERSION >= (5, 1) else "check": condition})
