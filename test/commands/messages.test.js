import { expect } from 'chai';
import { onEngines, postgres, sqlite } from '../support/databases.js';
import { fixture, poly } from '../support/poly.js';

/** Any control character but a line's end. */
const CONTROL = /[^\P{Cc}\n]/u;

onEngines([sqlite, postgres], 'Text of several lines in a message', (engine) => {
  const REFUSALS = {
    sqlite: "CREATE TRIGGER refuse BEFORE INSERT ON t BEGIN SELECT RAISE(ABORT, '$MESSAGE'); END",
    postgres: `CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN RAISE '$MESSAGE'; END$$;
      CREATE TRIGGER refuse BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION refuse()`,
  };

  it("is shown on one line, and can't act on the terminal", async () => {
    const message = 'Closed\r\n\tfor now.\nError: \u001b[2J\u009b';
    const { url } = await engine.create(
      `CREATE TABLE t (id $ID); ${REFUSALS[engine.dialect].replace('$MESSAGE', message)}`,
    );
    const load = (...flags) => poly(['load', '-', '--db', url, ...flags], { input: fixture([['t', 1]]) });
    expect((await load()).stderr)
      .to.include('Closed for now. Error: \\u001b[2J\\u009b')
      .and.not.match(CONTROL);
    const { stdout } = await load('--json');
    expect(stdout).not.to.match(CONTROL);
    expect(JSON.parse(stdout).error.problems[0].message).to.include(message);
  });

  it('keeps the line break of a name visible', async () => {
    const { url } = await engine.create('CREATE TABLE "two\nlines" (id $ID)');
    expect((await poly(['inspect', '--db', url])).stdout).to.include('two\\nlines');
  });
});
