import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { attemptPython, commandFor, python } from '../django/python.js';
import { temporaryFolder } from '../support/cleanup.js';
import { projectPath } from '../support/paths.js';

const MANAGE = `import sys
from django.core.management import execute_from_command_line
execute_from_command_line(sys.argv)`;

const SETTINGS = `import os, sys
sys.path.insert(0, ${JSON.stringify(projectPath('test/django'))})
from bootstrap import database_settings
DATABASES = {"default": database_settings(os.environ["DATABASE_URL"])}
INSTALLED_APPS = ["django.contrib.contenttypes", "estate"]
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
SECRET_KEY = "test"
USE_TZ = True`;

/** A project on disk, with one app, whose manage.py works on any database. */
export function djangoProject() {
  const cwd = temporaryFolder();
  const write = (path, text) => writeFileSync(join(cwd, path), text);
  mkdirSync(join(cwd, 'estate/migrations'), { recursive: true });
  write('manage.py', MANAGE);
  write('settings.py', SETTINGS);
  for (const folder of ['estate', 'estate/migrations']) write(`${folder}/__init__.py`, '');
  const optionsFor = ({ url }) => ({
    cwd,
    env: { ...process.env, DATABASE_URL: url, DJANGO_SETTINGS_MODULE: 'settings', PYTHONDONTWRITEBYTECODE: '1' },
  });
  const attempt = (database, ...words) => attemptPython(['manage.py', ...words], optionsFor(database));
  const manage = (database, ...words) => python(['manage.py', ...words], optionsFor(database));
  /** Runs Python beside the app's models, and gives what it prints. */
  const shell = (database, code) => manage(database, 'shell', '-v0', '-c', `from estate.models import *\n${code}`);
  return { write, optionsFor, attempt, manage, shell, command: commandFor(['manage.py']) };
}
