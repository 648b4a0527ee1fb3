import { LRUCache } from 'lru-cache';

const MAX_ADDRESSES = 10_000;

/** Gives each address a value of its own, and forgets those that were seen longest ago. */
export function perAddress<Value extends object>(make: () => Value): (address: string) => Value {
  // By size, since `max` would allocate the whole table at once.
  const values = new LRUCache<string, Value>({ maxSize: MAX_ADDRESSES, sizeCalculation: () => 1 });
  return (address) => {
    let value = values.get(address);
    if (!value) values.set(address, (value = make()));
    return value;
  };
}
