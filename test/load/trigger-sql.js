/** A trigger that runs the same statements for each row on every engine. */
export function trigger(engine, name, when, body) {
  return engine.dialect === 'postgres'
    ? `CREATE FUNCTION ${name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body}; RETURN coalesce(NEW, OLD); END $$;
       CREATE TRIGGER ${name} ${when} FOR EACH ROW EXECUTE FUNCTION ${name}();`
    : `CREATE TRIGGER ${name} ${when} FOR EACH ROW BEGIN ${body}; END;`;
}

/** A trigger that gives a column of the written row a value. The table's key is `id`. */
export function stamp(engine, name, event, table, column, value) {
  if (engine.dialect === 'sqlite')
    return trigger(
      engine,
      name,
      `AFTER ${event} ON ${table}`,
      `UPDATE ${table} SET ${column} = ${value} WHERE id = NEW.id`,
    );
  const set = engine.dialect === 'mysql' ? 'SET ' : '';
  return trigger(engine, name, `BEFORE ${event} ON ${table}`, `${set}NEW.${column} = ${value}`);
}

/** Each reply is counted in its thread, and noted in a table with no key. */
export const forum = (engine) => `
  CREATE TABLE threads (id $ID, replies_count integer NOT NULL DEFAULT 0);
  CREATE TABLE replies (id $ID, thread_id integer NOT NULL REFERENCES threads (id) DEFERRABLE INITIALLY DEFERRED);
  CREATE TABLE trail (reply integer, note varchar(20));
  ${trigger(engine, 'bump', 'AFTER INSERT ON replies', 'UPDATE threads SET replies_count = replies_count + 1 WHERE id = NEW.thread_id')}
  ${trigger(engine, 'note_it', 'AFTER INSERT ON replies', "INSERT INTO trail VALUES (NEW.id, 'created')")}`;

export const FORUM_ROWS = 'INSERT INTO threads (id) VALUES (1); INSERT INTO replies (thread_id) VALUES (1), (1)';

export const OFF = { triggers: false };

/** The warnings of a load, without the advice that each ends in. */
export const effectsOf = ({ warnings }) =>
  warnings.map((warning) => warning.replace(/\. --no-triggers loads just what the files hold\.$/, '')).sort();
