// A recursive generator walks a search tree in order, `size` times.
"use strict";

class Node {
  constructor(left, value, right) {
    this.left = left;
    this.value = value;
    this.right = right;
  }

  *inOrder() {
    if (this.left !== null) yield* this.left.inOrder();
    yield this.value;
    if (this.right !== null) yield* this.right.inOrder();
  }
}

function build(low, high) {
  if (low >= high) return null;
  const middle = (low + high) >> 1;
  return new Node(build(low, middle), middle, build(middle + 1, high));
}

function main(size) {
  const tree = build(0, 1000);
  let hash = 0;
  for (let round = 0; round < size; round++) {
    for (const value of tree.inOrder()) hash = (hash * 31 + value) % 1000003;
  }
  console.log(`${hash}`);
}

main(parseInt(process.argv[2], 10));
