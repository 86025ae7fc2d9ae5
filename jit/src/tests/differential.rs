//! Random functions must do the same when compiled as when interpreted.
//!
//! `HOTLEAF_JIT_SEEDS=FIRST..END` picks other seeds than the default few.

use std::cell::Cell;

use super::evaluate::{World, evaluate};
use super::generate::{
    Callees, LENGTH_AT, MAX_LENGTH, MEMORY_SIZE, POLL_FLAG_AT, Random, generate,
};
use super::harness::{Ending, Setup, assert_stack_is_aligned, edge_integers};
use crate::OpSet;

thread_local! {
    /// A hash of every call made so far.
    static CALLS: Cell<i64> = const { Cell::new(0) };
}

fn log_call(args: &[i64]) -> i64 {
    assert_stack_is_aligned();
    CALLS.set(
        args.iter()
            .fold(CALLS.get(), |hash, arg| hash.wrapping_mul(1_000_003) ^ arg),
    );
    CALLS.get() % 100
}

/// Tramples the registers that a callee may change, as a larger one would.
fn trample() {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: it writes only caller-saved registers, all of which are declared.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        std::arch::asm!(
            ".irp r, rax,rcx,rdx,rsi,rdi,r8,r9,r10,r11",
            "mov \\r, -77",
            ".endr",
            ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15",
            "pcmpeqd xmm\\n, xmm\\n",
            ".endr",
            clobber_abi("sysv64")
        );
        #[cfg(target_arch = "aarch64")]
        std::arch::asm!(
            ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17",
            "mov x\\n, -77",
            ".endr",
            ".irp n, 0,1,2,3,4,5,6,7,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31",
            "fmov d\\n, x0",
            ".endr",
            clobber_abi("C")
        );
    }
}

macro_rules! callees {
    ($abi:literal) => {{
        unsafe extern $abi fn integers(fields: *mut i64, a: i64, b: i64, c: i64, d: i64, e: i64) -> i64 {
            let result = log_call(&[a, b, c, d, e]);
            // SAFETY: generated code passes a pointer to its memory, which starts with the fields.
            unsafe { fields.add(a as usize & 1).write(result) };
            trample();
            result
        }
        extern $abi fn mixed(a: f64, b: i64, c: f64, d: f64, e: i64, f: f64) -> f64 {
            let [a, c, d, f] = [a, c, d, f].map(|float| float.to_bits() as i64);
            trample();
            log_call(&[a, b, c, d, e, f]) as f64
        }
        Callees { integers: integers as *const () as usize, mixed: mixed as *const () as usize }
    }};
}

fn callees(win64: bool) -> Callees {
    match win64 {
        #[cfg(target_arch = "x86_64")]
        true => callees!("win64"),
        _ => callees!("C"),
    }
}

/// Stand-ins for the callees' addresses when interpreting.
const INTERPRETED: Callees = Callees {
    integers: 1,
    mixed: 2,
};

#[derive(Debug, PartialEq)]
struct Outcome {
    ending: Ending,
    calls: i64,
    memory: Vec<i64>,
}

/// Memory whose addresses are offsets, and the outcomes that compiled code may have.
struct Model {
    memory: Vec<i64>,
    allowed: Vec<Outcome>,
    /// Which of those is the first poll that finds its flag set.
    first_poll: Option<usize>,
}

impl World for Model {
    fn read(&self, address: i64, bytes: usize) -> i64 {
        self.memory[address as usize / 8] >> (address % 8 * 8)
            & (u64::MAX >> (64 - 8 * bytes)) as i64
    }

    fn write(&mut self, address: i64, bytes: usize, value: i64) {
        let change = (self.read(address, bytes) ^ value) & (u64::MAX >> (64 - 8 * bytes)) as i64;
        self.memory[address as usize / 8] ^= change << (address % 8 * 8);
    }

    fn call(&mut self, args: &[i64]) -> i64 {
        if args[0] == INTERPRETED.mixed as i64 {
            return (log_call(&args[1..]) as f64).to_bits() as i64;
        }
        let result = log_call(&args[2..]);
        self.write(args[1] + 8 * (args[2] & 1), 8, result);
        result
    }

    fn poll(&mut self, ending: Ending) {
        self.first_poll.get_or_insert(self.allowed.len());
        self.checkpoint(ending);
    }

    fn checkpoint(&mut self, ending: Ending) {
        self.allowed.push(Outcome {
            ending,
            calls: CALLS.get(),
            memory: self.memory.clone(),
        });
    }
}

fn random_memory(random: &mut Random, edges: &[i64]) -> Vec<i64> {
    let mut memory: Vec<i64> = (0..2 * MEMORY_SIZE / 8)
        .map(|_| random.integer(edges))
        .collect();
    for half in memory.chunks_mut(MEMORY_SIZE / 8) {
        half[LENGTH_AT as usize / 8] =
            random.pick(&[MAX_LENGTH, MAX_LENGTH, MAX_LENGTH, 6, 6, 3, 0]);
        half[POLL_FLAG_AT as usize / 8] = 0x100 | i64::from(random.one_in(20));
    }
    memory
}

/// Returns the operations that the seed's function used.
fn check(seed: u64, edges: &[i64]) -> OpSet {
    let mut random = Random(!seed);
    let reference = generate(seed, false, INTERPRETED);
    let setups = [0, random.next() | 1, random.next() & !1].map(Setup::numbered);
    let compiled = setups
        .each_ref()
        .map(|setup| setup.compile(generate(seed, true, callees(setup.win64))));
    for _ in 0..4 {
        let initial = random_memory(&mut random, edges);
        let second = random.pick(&[0, MEMORY_SIZE as i64]);
        let (a, b) = (random.integer(edges), random.integer(edges));
        let mut model = Model {
            memory: initial.clone(),
            allowed: Vec::new(),
            first_poll: None,
        };
        CALLS.set(0);
        let ending = evaluate(&reference, &[0, second, a, b], &mut model);
        let expected = Outcome {
            ending,
            calls: CALLS.get(),
            memory: model.memory,
        };
        for (setup, code) in setups.iter().zip(&compiled) {
            let mut memory = initial.clone();
            let base = memory.as_mut_ptr() as i64;
            CALLS.set(0);
            let ending = code.call(&[base, base + second, a, b]);
            let actual = Outcome {
                ending,
                calls: CALLS.get(),
                memory,
            };
            let is_right = match setup.options.optimise {
                true => actual == expected || model.allowed.contains(&actual),
                false => actual == *model.first_poll.map_or(&expected, |it| &model.allowed[it]),
            };
            assert!(
                is_right,
                "seed {seed} with {a} and {b}, {setup:?}\nexpected {:?}\n but got {:?}\nsame calls: {}, same memory: {}",
                expected.ending,
                actual.ending,
                actual.calls == expected.calls,
                actual.memory == expected.memory,
            );
        }
    }
    compiled[0].code.ops()
}

pub fn chosen_seeds() -> Option<std::ops::Range<u64>> {
    std::env::var("HOTLEAF_JIT_SEEDS").ok().map(|text| {
        let (first, end) = text
            .split_once("..")
            .expect("HOTLEAF_JIT_SEEDS is FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    })
}

#[test]
fn random_functions_agree_with_the_interpreter() {
    let edges = edge_integers();
    let mut reached = OpSet::default();
    for seed in chosen_seeds().unwrap_or(0..600) {
        let result = std::panic::catch_unwind(|| check(seed, &edges));
        reached |= result.unwrap_or_else(|_| panic!("seed {seed} failed"));
    }
    if chosen_seeds().is_none() {
        // These have tests of their own, and whether vector code is made depends on the CPU.
        let apart = [
            "anchor",
            "stack_pointer",
            "call_self",
            "second_result",
            "vector",
            "load_lanes",
            "store_lanes",
        ];
        let missing = reached.missing().filter(|it| !apart.contains(it));
        assert_eq!(missing.collect::<Vec<_>>(), [""; 0]);
    }
}
