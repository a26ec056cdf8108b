import { randomBytes } from 'node:crypto';

const ID_BYTES = 10;
const IDS_PER_DRAW = 256;

/** Unguessable identifiers: whoever knows a branch can answer its request. Drawn in bulk, as each draw is costly. */
export class Ids {
  private pool = Buffer.alloc(0);
  private offset = 0;

  next(): string {
    if (this.offset === this.pool.length) {
      this.pool = randomBytes(ID_BYTES * IDS_PER_DRAW);
      this.offset = 0;
    }
    return this.pool.toString('hex', this.offset, (this.offset += ID_BYTES));
  }
}
