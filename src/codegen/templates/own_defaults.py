class OwnDefaults(models.Model):
    """Gives a new object the `own_defaults` of its classes. A field's own default would go into the rows of every type."""

    class Meta:
        abstract = True

    def __init__(self, *args, **kwargs):
        # Django passes a stored row's values by position.
        for cls in [] if args else type(self).__mro__:
            for name, default in vars(cls).get("own_defaults", {}).items():
                if name not in kwargs:
                    kwargs[name] = default() if callable(default) else default
        super().__init__(*args, **kwargs)
