import { LRUCache } from 'lru-cache';

const MAX_ADDRESSES = 10_000;

/**
 * Keeps one value for each IP address. When the table is full, the least recently seen address is
 * dropped.
 */
export function perAddress<Value extends object>(make: () => Value): (address: string) => Value {
  // Use `maxSize` rather than `max`, which would allocate the whole table at once.
  const values = new LRUCache<string, Value>({ maxSize: MAX_ADDRESSES, sizeCalculation: () => 1 });
  return (address) => {
    let value = values.get(address);
    if (!value) {
      value = make();
      values.set(address, value);
    }
    return value;
  };
}
