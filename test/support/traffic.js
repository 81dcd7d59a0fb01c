import { setTimeout as delay } from 'node:timers/promises';
import pg from 'pg';

/** This listing is of the root's own type, so it is in estate_realestate in every layout. */
const LISTING = 10;

const copyOfListing = (id) => `INSERT INTO estate_realestate
  SELECT (jsonb_populate_record(r, '{"id": ${id}, "title": "Added"}')).* FROM estate_realestate r WHERE id = ${LISTING}`;

/** Each client's transaction, as its statements, and the milliseconds that it takes between them and after them. */
const CLIENTS = {
  'agent, then listing': {
    statements: () => [
      'SELECT name FROM estate_agent WHERE id = 1',
      `SELECT title FROM estate_realestate WHERE id = ${LISTING}`,
    ],
    between: 50,
    after: 0,
  },
  'listing, then tag': {
    statements: () => [`SELECT title FROM estate_realestate WHERE id = ${LISTING}`, 'SELECT slug FROM estate_tag'],
    between: 10,
    after: 10,
  },
  // The foreign keys are checked at the commit, so this reaches the agent last.
  'add a listing': { statements: (id) => [copyOfListing(id)], between: 20, after: 0 },
  'raise a price': {
    statements: () => [
      `SELECT price FROM estate_realestate WHERE id = ${LISTING}`,
      `UPDATE estate_realestate SET price = price + 1 WHERE id = ${LISTING}`,
      'SELECT count(*) FROM estate_viewing WHERE id < 10',
    ],
    between: 5,
    after: 50,
  },
};

/** Runs two of each client on a database of fixtures/estate until `stop`, which gives what each kind saw. */
export async function startTraffic(url) {
  let [isRunning, lastId] = [true, Date.now()];
  const tallies = Object.keys(CLIENTS).map((name) => ({ name, commits: 0, longest: 0, errors: [] }));
  const run = async (client, tally) => {
    const { statements, between, after } = CLIENTS[tally.name];
    while (isRunning) {
      const start = performance.now();
      try {
        await client.query('BEGIN');
        for (const [at, sql] of statements(++lastId).entries()) {
          await client.query(sql);
          if (at === 0) await delay(between);
        }
        await client.query('COMMIT');
        tally.commits++;
      } catch (error) {
        tally.errors.push(error.message);
        await client.query('ROLLBACK');
      }
      tally.longest = Math.max(tally.longest, (performance.now() - start) / 1000);
      if (after > 0) await delay(2 * after * Math.random());
    }
    await client.end();
  };
  const running = [];
  for (const tally of [...tallies, ...tallies]) {
    const client = new pg.Client(url);
    await client.connect();
    running.push(run(client, tally));
  }
  return {
    async stop() {
      isRunning = false;
      await Promise.all(running);
      return tallies;
    },
  };
}

/** How many commits of each kind of writer the database shows, give or take a number that was there before. */
export async function writesIn(url) {
  const client = new pg.Client(url);
  await client.connect();
  const { rows } = await client
    .query(
      `SELECT (SELECT count(*) FROM estate_realestate WHERE title = 'Added')::integer AS "add a listing",
        (SELECT floor(price) FROM estate_realestate WHERE id = ${LISTING})::integer AS "raise a price"`,
    )
    .finally(() => client.end());
  return rows[0];
}
