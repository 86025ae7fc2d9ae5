//! Times a call from a script's loop into Rust, a call from Rust into a script, and making an
//! engine, in hotleaf, LuaJIT (through mlua) and Rhai. Every result is checked.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Does the operation this many times, and gives the sum of the numbers below that count.
type Workload = Box<dyn FnMut(i64) -> Result<i64>>;

const ROUNDS: usize = 15;

fn sum_by(count: i64, mut add: impl FnMut(i64, i64) -> Result<i64>) -> Result<i64> {
    (0..count).try_fold(0, |total, n| add(total, black_box(n)))
}

fn hotleaf() -> Result<[Workload; 3]> {
    use hotleaf::{Engine, Function};
    let mut caller = Engine::new();
    caller.register_fn("add", |a: i64, b: i64| a + b);
    caller.eval::<()>("fn run(n) { var t = 0; for i in 0..n { t = add(t, i); } t }")?;
    let mut callee = Engine::new();
    let add: Function = callee.eval("|a, b| a + b")?;
    Ok([
        Box::new(move |count| Ok(caller.call("run", (count,))?)),
        Box::new(move |count| sum_by(count, |a, b| Ok(callee.call(&add, (a, b))?))),
        Box::new(|count| {
            sum_by(count, |a, b| {
                Ok(Engine::new().eval::<i64>(&format!("{a} + {b}"))?)
            })
        }),
    ])
}

fn luajit() -> Result<[Workload; 3]> {
    use mlua::{Function, Lua};
    let lua = Lua::new();
    let host_add = lua.create_function(|_, (a, b): (i64, i64)| Ok(a + b))?;
    let run = "local add = ...
        return function(n) local t = 0; for i = 0, n - 1 do t = add(t, i) end; return t end";
    let run: Function = lua.load(run).call(host_add)?;
    let add: Function = lua.load("return function(a, b) return a + b end").eval()?;
    // The functions hold their state only weakly.
    std::mem::forget(lua);
    Ok([
        Box::new(move |count| Ok(run.call(count)?)),
        Box::new(move |count| sum_by(count, |a, b| Ok(add.call((a, b))?))),
        Box::new(|count| {
            sum_by(count, |a, b| {
                Ok(Lua::new().load(format!("return {a} + {b}")).eval()?)
            })
        }),
    ])
}

fn rhai() -> Result<[Workload; 3]> {
    use rhai::{Engine, Scope};
    let mut caller = Engine::new();
    caller.register_fn("add", |a: i64, b: i64| a + b);
    let run = caller.compile("fn run(n) { let t = 0; for i in 0..n { t = add(t, i); } t }")?;
    let (callee, mut scope) = (Engine::new(), Scope::new());
    let add = callee.compile("fn add(a, b) { a + b }")?;
    Ok([
        Box::new(move |count| Ok(caller.call_fn(&mut Scope::new(), &run, "run", (count,))?)),
        Box::new(move |count| {
            sum_by(count, |a, b| {
                Ok(callee.call_fn(&mut scope, &add, "add", (a, b))?)
            })
        }),
        Box::new(|count| {
            sum_by(count, |a, b| {
                Ok(Engine::new().eval::<i64>(&format!("{a} + {b}"))?)
            })
        }),
    ])
}

fn main() -> Result<()> {
    let cases = [
        ("script loop calls Rust", 1_000_000),
        ("Rust calls script", 200_000),
        ("new engine, one sum, drop", 100),
    ];
    let mut engines = [hotleaf()?, luajit()?, rhai()?];
    println!("Nanoseconds an operation, the least of {ROUNDS} rounds\n");
    println!("| | hotleaf | LuaJIT (mlua) | Rhai |\n|---|--:|--:|--:|");
    for (index, (name, count)) in cases.into_iter().enumerate() {
        let mut least = [f64::INFINITY; 3];
        // The engines take turns, so that a busy spell on the machine hits them all.
        for _ in 0..ROUNDS {
            for (workloads, least) in engines.iter_mut().zip(&mut least) {
                let started = Instant::now();
                assert_eq!(workloads[index](count)?, count * (count - 1) / 2);
                *least = least.min(started.elapsed().as_nanos() as f64 / count as f64);
            }
        }
        let [own, lua, rhai] = least;
        let beside = |other: f64| format!("{other:.1} ({:.1}x)", other / own);
        println!("| {name} | {own:.1} | {} | {} |", beside(lua), beside(rhai));
    }
    Ok(())
}
