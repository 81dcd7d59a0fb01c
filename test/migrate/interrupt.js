// Starts a migration, and stays inside its transaction before the given step until it is killed.
import { migrateObserved } from '../../dist/src/migrate/migrate-layout.js';

const [db, to, stop] = process.argv.slice(2);
await migrateObserved(
  { db, to },
  {
    async onStep({ position }, engine) {
      // A small cache makes SQLite write to the file itself, so that there is something to recover from.
      if (position === 0 && !db.includes('://')) await engine.run('PRAGMA cache_size = 1');
      if (position < Number(stop)) return;
      console.log('waiting');
      await new Promise((resolve) => setTimeout(resolve, 60_000));
    },
  },
);
