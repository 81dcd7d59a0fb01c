import { PolyError } from '../../model/errors.js';
import type { Table } from '../../model/table.js';

/** The server's own error would not say which table it is. */
export function refuseUnreplicated(tables: readonly Table[]): void {
  const ids = tables.flatMap(({ id, isOnPrimaryOnly }) => (isOnPrimaryOnly ? id : []));
  if (ids.length === 0) return;
  throw new PolyError('refused', `This server is a standby, and lacks the unlogged rows of ${ids.join(', ')}.`, {
    hint: 'Connect to the primary, or leave those models out with --exclude.',
  });
}
