//! Compiling a function in each configuration, and calling it.

use std::cell::RefCell;

use crate::compiler::Job;
use crate::{Cancel, Code, Function, Options, Returned};

/// How a call ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    Returned(i64),
    Exited(u32, Vec<i64>),
}

const TOKEN: usize = 0x70ce;
const HANDLER_RESULT: i64 = 0x5eed_0000_0000_0001;

thread_local! {
    static LAST_EXIT: RefCell<Option<Ending>> = const { RefCell::new(None) };
}

pub unsafe extern "C" fn record_exit(
    token: usize,
    exit_id: u32,
    values: *const u64,
    count: usize,
) -> Returned {
    assert_eq!(token, TOKEN);
    assert_stack_is_aligned();
    // SAFETY: a handler is given `count` values.
    let values = unsafe { std::slice::from_raw_parts(values.cast::<i64>(), count) };
    LAST_EXIT.set(Some(Ending::Exited(exit_id, values.to_vec())));
    Returned {
        first: HANDLER_RESULT,
        second: HANDLER_RESULT,
    }
}

/// The compiler places this local on the assumption that the stack was aligned at the call.
pub fn assert_stack_is_aligned() {
    #[repr(align(16))]
    struct Aligned(u8);
    let local = Aligned(0);
    assert_eq!(std::hint::black_box(&raw const local.0) as usize % 16, 0);
}

#[derive(Clone, Debug, Default)]
pub struct Setup {
    pub options: Options,
    /// Uses the Windows convention, whatever the system.
    pub win64: bool,
}

pub const CAN_RUN_WIN64: bool = cfg!(target_arch = "x86_64");

impl Setup {
    /// Each bit of `number` turns one thing on or off.
    pub fn numbered(number: u64) -> Self {
        let bit = |position: u32| number >> position & 1 == 1;
        let options = Options {
            optimise: !bit(0),
            few_registers: bit(1),
            baseline_cpu: bit(2),
            narrow_vectors: bit(4),
            ..Options::default()
        };
        Self {
            options,
            win64: bit(3) && CAN_RUN_WIN64,
        }
    }

    pub fn compile(&self, function: Function) -> Compiled {
        let job = Job {
            function,
            options: &self.options,
            handler: record_exit,
            token: TOKEN,
            cancel: Cancel::NEVER,
            pool: &Default::default(),
        };
        let code = if self.win64 {
            job.run(crate::x64::X64::new(
                &self.options,
                crate::x64::Convention::Windows,
            ))
        } else {
            crate::host::compile(job)
        };
        Compiled {
            code: code.unwrap_or_else(|error| panic!("{error}")),
            win64: self.win64,
        }
    }
}

pub struct Compiled {
    pub code: Code,
    win64: bool,
}

impl Compiled {
    pub fn call(&self, args: &[i64]) -> Ending {
        let [a, b, c, d] = std::array::from_fn(|index| args.get(index).copied().unwrap_or(0));
        macro_rules! call {
            ($abi:literal) => {{
                type Entry = extern $abi fn(i64, i64, i64, i64) -> i64;
                // SAFETY: the code has this convention, and ignores the arguments it does not take.
                let entry = unsafe { std::mem::transmute::<*const u8, Entry>(self.code.entry()) };
                entry(a, b, c, d)
            }};
        }
        let result = match self.win64 {
            #[cfg(target_arch = "x86_64")]
            true => call!("win64"),
            _ => call!("C"),
        };
        let exit = LAST_EXIT
            .take()
            .inspect(|_| assert_eq!(result, HANDLER_RESULT));
        exit.unwrap_or(Ending::Returned(result))
    }
}

/// Integers at which arithmetic or an encoding changes its behaviour.
pub fn edge_integers() -> Vec<i64> {
    let powers = [0, 1, 2, 3, 6, 7, 8, 12, 16, 24, 31, 32, 62, 63].map(|bit| 1i64 << bit);
    let near = powers
        .into_iter()
        .flat_map(|power| [power.wrapping_sub(1), power, power.wrapping_add(1)]);
    let others = [
        10,
        1_000_000_007,
        3_037_000_500,
        0x5555_5555_5555_5555,
        0x1234_0000_5678_0000,
    ];
    let mut edges: Vec<i64> = near
        .chain(others)
        .flat_map(|edge| [edge, edge.wrapping_neg()])
        .collect();
    edges.sort_unstable();
    edges.dedup();
    edges
}

pub const EDGE_FLOATS: [f64; 18] = [
    0.0,
    -0.0,
    0.5,
    -0.5,
    1.0,
    -1.0,
    2.5,
    -2.5,
    4.0,
    0.1,
    1e300,
    5e-324,
    4_503_599_627_370_495.5,
    -4_503_599_627_370_497.0,
    9.3e18,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::NAN,
];
