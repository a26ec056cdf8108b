import { randomBytes } from 'node:crypto';

const ID_DIGITS = 20;
const DRAW_BYTES = 2560;
/** An identifier is a slice of this many digits, and keeps them all in memory. */
const DIGITS_AT_ONCE = 16 * ID_DIGITS;

/** Unguessable identifiers: whoever knows a branch can answer its request. Drawn in bulk, as each draw is costly. */
export class Ids {
  private pool = Buffer.alloc(0);
  private poolAt = 0;
  private digits = '';
  private digitsAt = 0;

  next(): string {
    if (this.digitsAt === this.digits.length) this.refill();
    return this.digits.slice(this.digitsAt, (this.digitsAt += ID_DIGITS));
  }

  private refill(): void {
    if (this.poolAt === this.pool.length) [this.pool, this.poolAt] = [randomBytes(DRAW_BYTES), 0];
    this.digits = this.pool.toString('hex', this.poolAt, (this.poolAt += DIGITS_AT_ONCE / 2));
    this.digitsAt = 0;
  }
}
