// The game loop of frames.rustleaf, for Node.js.

class Unit {
  constructor(name, path, x, health) {
    this.name = name;
    this.path = path;
    this.x = x;
    this.health = health;
  }
}

function spawn(id) {
  return new Unit(`unit ${id}`, [id % 7, id % 11, id % 13], 0, 100);
}

class World {
  constructor(count) {
    this.units = Array.from({ length: count }, (_, id) => spawn(id));
    this.events = [];
    this.seed = 1;
    this.nextId = count;
    this.checksum = 0;
  }

  pick() {
    this.seed = (this.seed * 48271) % 2147483647;
    return this.seed % this.units.length;
  }

  step(frame) {
    let sum = this.checksum;
    for (const event of this.events) {
      sum += event.target + event.damage;
    }
    for (let i = 0; i < 200; i++) {
      const unit = this.units[this.pick()];
      unit.x += unit.path[frame % 3];
      unit.health -= 1;
      sum += unit.x + unit.health + unit.name.length;
    }
    for (let i = 0; i < 20; i++) {
      this.units[this.pick()] = spawn(this.nextId++);
    }
    const events = [];
    for (let i = 0; i < 2000; i++) {
      events.push({ target: i, damage: (frame + i) % 10 });
    }
    this.events = events;
    this.checksum = sum % 1000000007;
  }
}

function main(count, frames) {
  const world = new World(count);
  const times = new Float64Array(frames);
  for (let frame = 0; frame < frames; frame++) {
    const start = performance.now();
    world.step(frame);
    times[frame] = (performance.now() - start) / 1000;
  }
  console.log(`${world.checksum}\n${times.join("\n")}`);
}

main(Number(process.argv[2]), Number(process.argv[3]));
