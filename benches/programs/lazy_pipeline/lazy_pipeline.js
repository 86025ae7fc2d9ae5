// `size` readings go through a chain of generators, which one loop consumes.
"use strict";

function* readings(count) {
  let state = 1;
  for (let i = 0; i < count; i++) {
    state = (state * 75 + 74) % 65537;
    yield state;
  }
}

function* kept(items, isWanted) {
  for (const item of items) if (isWanted(item)) yield item;
}

function* changes(items) {
  let last = 0;
  for (const item of items) {
    yield item - last;
    last = item;
  }
}

function main(size) {
  let travelled = 0;
  for (const change of changes(kept(readings(size), (n) => (n & 15) !== 0))) travelled += Math.abs(change);
  console.log(`${travelled}`);
}

main(parseInt(process.argv[2], 10));
