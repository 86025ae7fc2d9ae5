// A thousand generators of two kinds are kept in a list, and stepped in turn `size` times.
"use strict";

function* patrol(position, reach) {
  for (;;) {
    for (let i = 0; i < reach; i++) yield ++position;
    yield position;
    for (let i = 0; i < reach; i++) yield --position;
  }
}

function* wander(position) {
  for (;;) {
    position = (position * 31 + 7) % 1009;
    yield position;
  }
}

function main(size) {
  const guards = Array.from({ length: 1000 }, (_, n) => (n % 4 === 0 ? wander(n) : patrol(n, 20 + (n % 7))));
  let total = 0;
  for (let round = 0; round < size; round++) {
    for (const guard of guards) total += guard.next().value;
  }
  console.log(`${total}`);
}

main(parseInt(process.argv[2], 10));
