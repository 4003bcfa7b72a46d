import { setImmediate as nextTurn } from 'node:timers/promises';

interface Group<Item> {
  readonly items: Item[];
  readonly done: Promise<void>;
}

/** Runs items in order, a group at a time. Those that come while a group runs gather for the next. */
export class Groups<Item> {
  private gathering: Group<Item> | undefined;
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly run: (items: readonly Item[]) => Promise<void>,
    private readonly mayJoin: (items: readonly Item[], item: Item) => boolean = () => true,
  ) {}

  /** Settles as the item's group does, which begins after this call. */
  add(item: Item): Promise<void> {
    if (this.gathering === undefined || !this.mayJoin(this.gathering.items, item)) this.gathering = this.begin();
    this.gathering.items.push(item);
    return this.gathering.done;
  }

  private begin(): Group<Item> {
    const items: Item[] = [];
    const done = this.last.then(async () => {
      // Lets the callers that the last group has just released join this one.
      await nextTurn();
      if (this.gathering?.items === items) this.gathering = undefined;
      await this.run(items);
    });
    this.last = done.catch(() => undefined);
    return { items, done };
  }
}
