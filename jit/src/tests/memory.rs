//! The pool of code memory: reuse, merging, what goes back to the system, and page access.

use std::cell::RefCell;

use proptest::prelude::*;

use super::harness::record_exit;
use super::script::script;
use crate::codegen::assembly::{IMAGE_ALIGNMENT, Image};
use crate::memory::{CHUNK, Piece, Pool};
use crate::{Builder, Cancel, Code, Compiler, Options};

fn install(pool: &Pool, size: usize, fill: u8) -> Piece {
    let image = Image {
        bytes: vec![fill; size],
        code_size: size,
        relocations: Vec::new(),
        origins: Vec::new(),
    };
    pool.install(&image).unwrap()
}

fn start(piece: &Piece) -> usize {
    piece.bytes().as_ptr() as usize
}

fn constant(compiler: &mut Compiler, value: i64) -> Code {
    let mut ir = Builder::new(1);
    let value = ir.int(value);
    ir.ret(value);
    let options = Options {
        optimise: false,
        ..Options::default()
    };
    (compiler.compile(ir.finish(), &options, record_exit, 0, Cancel::NEVER)).unwrap()
}

fn call(code: &Code, argument: i64) -> i64 {
    // SAFETY: it is a C function of one integer.
    let entry: extern "C" fn(i64) -> i64 = unsafe { std::mem::transmute(code.entry()) };
    entry(argument)
}

#[test]
fn freed_pieces_merge_and_are_used_again() {
    let pool = Pool::default();
    let [a, b, c, d] = [1, 2, 3, 4].map(|fill| install(&pool, 128, fill));
    let first = start(&a);
    assert_eq!(start(&d), first + 3 * 128);
    drop(b);
    assert_eq!(start(&install(&pool, 100, 5)), first + 128);
    let b = install(&pool, 128, 6);
    drop((a, c, b));
    assert_eq!(start(&install(&pool, 3 * 128, 7)), first);
    assert_eq!(d.bytes(), [4; 128]);
}

#[test]
fn one_empty_chunk_of_the_usual_size_is_kept() {
    let pool = Pool::default();
    drop(install(&pool, 2 * CHUNK, 1));
    assert_eq!(pool.chunks(), []);
    for _ in 0..2 {
        let pieces: Vec<_> = (0..10).map(|_| install(&pool, CHUNK / 2, 1)).collect();
        assert_eq!(pool.chunks().len(), 5);
        drop(pieces);
        assert_eq!(pool.chunks().len(), 1);
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(32))]

    #[test]
    fn pieces_keep_their_bytes_whatever_comes_and_goes(
        steps in prop::collection::vec((0..19u32, any::<usize>(), any::<bool>()), 1..200),
    ) {
        let (pool, mut live) = (Pool::default(), Vec::new());
        for (fill, (bits, choice, frees)) in (1..).zip(steps) {
            let size = (1 << bits) + choice % (1 << bits);
            let piece = install(&pool, size, fill);
            prop_assert_eq!(start(&piece) % IMAGE_ALIGNMENT, 0);
            live.push((piece, size, fill));
            if frees {
                live.swap_remove(choice % live.len());
            }
        }
        for (piece, size, fill) in live {
            prop_assert!(piece.bytes()[..size] == vec![fill; size]);
        }
        prop_assert!(pool.chunks().len() <= 1);
    }
}

#[test]
fn code_outlives_its_compiler() {
    let code = constant(&mut Compiler::new(), 7);
    assert_eq!(call(&code, 0), 7);
}

#[test]
fn a_handler_may_compile_onto_the_page_that_it_returns_to() {
    unsafe extern "C" fn compile_another(
        token: usize,
        _: u32,
        _: *const u64,
        _: usize,
    ) -> crate::Returned {
        // SAFETY: the token is the address of the compiler below.
        let compiler = unsafe { &*(token as *const RefCell<Compiler>) };
        let first = constant(&mut compiler.borrow_mut(), 0).entry() as i64;
        crate::Returned { first, second: 0 }
    }
    let compiler = RefCell::new(Compiler::new());
    let (function, token) = (script("return a % 0"), &raw const compiler as usize);
    let code = (compiler.borrow_mut())
        .compile(
            function,
            &Options::default(),
            compile_another,
            token,
            Cancel::NEVER,
        )
        .unwrap();
    assert_eq!(call(&code, 1) / 4096, code.entry() as i64 / 4096);
}

#[test]
fn bytes_held_counts_code_exits_and_listing() {
    let compile = |listing| {
        let options = Options {
            listing,
            ..Options::default()
        };
        let function = script("return a * a + a");
        (Compiler::new().compile(function, &options, record_exit, 0, Cancel::NEVER)).unwrap()
    };
    let (plain, listed) = (compile(false), compile(true));
    let beyond_code =
        |code: &Code| code.bytes_held() - code.size().next_multiple_of(IMAGE_ALIGNMENT);
    let without_exits = constant(&mut Compiler::new(), 0);
    assert!(without_exits.bytes_held() < 256);
    assert!(beyond_code(&plain) > beyond_code(&without_exits));
    assert!(beyond_code(&listed) >= beyond_code(&plain) + listed.listing().unwrap().ir.len());
}

#[cfg(target_os = "linux")]
mod linux {
    use std::ops::Range;

    use super::*;

    /// The access of each mapping that overlaps one of the ranges.
    fn mappings(ranges: &[Range<usize>]) -> Vec<String> {
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        let access_if_overlapping = |line: &str| {
            let mut words = line.split([' ', '-']);
            let mut address = || usize::from_str_radix(words.next().unwrap(), 16).unwrap();
            let (start, end) = (address(), address());
            let overlaps = ranges.iter().any(|it| it.start < end && start < it.end);
            overlaps.then(|| line.split(' ').nth(1).unwrap().to_owned())
        };
        maps.lines().filter_map(access_if_overlapping).collect()
    }

    #[test]
    fn a_hundred_thousand_functions_take_few_mappings() {
        let mut compiler = Compiler::new();
        let mut all: Vec<_> = (0..100_000)
            .map(|n| (n, constant(&mut compiler, n)))
            .collect();
        let chunks = compiler.pool.chunks();
        assert!(chunks.len() * CHUNK <= 100_000 * 128);
        assert!(mappings(&chunks).len() <= chunks.len());
        // Holes are what split the mappings of functions that have pages of their own.
        all.retain(|(n, _)| n % 200 < 50);
        all.extend((0..1000).map(|n| (-n, constant(&mut compiler, -n))));
        assert_eq!(compiler.pool.chunks(), chunks);
        assert!(mappings(&chunks).len() <= chunks.len());
        assert!(all.iter().all(|(n, code)| call(code, 0) == *n));
        drop(all);
        assert_eq!(compiler.pool.chunks().len(), 1);
    }

    #[test]
    fn no_page_is_writable_and_executable_even_during_a_copy() {
        let pool = Pool::default();
        let _first = install(&pool, 64, 1);
        let chunks = pool.chunks();
        std::thread::scope(|scope| {
            let watcher = scope.spawn(|| (0..300).flat_map(|_| mappings(&chunks)).collect());
            while !watcher.is_finished() {
                install(&pool, CHUNK / 2, 2);
            }
            let seen: Vec<String> = watcher.join().unwrap();
            assert!(
                seen.iter()
                    .all(|access| access == "r-xp" || access == "rw-p")
            );
        });
        assert_eq!(mappings(&chunks), ["r-xp"]);
    }

    #[test]
    fn freed_pages_do_not_stay_resident() {
        let resident_pages = |chunk: &Range<usize>| {
            let mut pages = vec![0u8; chunk.len() / 4096];
            // SAFETY: the chunk is mapped, and there is a byte for each page of the smallest size.
            let status =
                unsafe { libc::mincore(chunk.start as _, chunk.len(), pages.as_mut_ptr()) };
            assert_eq!(status, 0);
            pages.iter().filter(|&page| page & 1 == 1).count()
        };
        let pool = Pool::default();
        let [first, large, last] = [64, CHUNK - 128, 64].map(|size| install(&pool, size, 9));
        let chunk = &pool.chunks()[0];
        assert!(resident_pages(chunk) > 2);
        drop(large);
        assert_eq!(resident_pages(chunk), 2);
        assert_eq!([first.bytes(), last.bytes()], [[9; 64]; 2]);
    }

    /// The right cannot be had back, so the test gives it up in a process of its own.
    #[test]
    fn live_code_survives_the_loss_of_the_right_to_make_more() {
        const IS_CHILD: &str = "HOTLEAF_JIT_TEST_CHILD";
        const PR_SET_MDWE: i32 = 65;
        const PR_GET_MDWE: i32 = 66;
        // SAFETY: these options take no pointers.
        let control =
            |option, value: usize| unsafe { libc::prctl(option, value, 0usize, 0usize, 0usize) };
        if control(PR_GET_MDWE, 0) != 0 {
            return eprintln!("skipped: this kernel cannot refuse executable memory");
        }
        if std::env::var_os(IS_CHILD).is_none() {
            let mut child = std::process::Command::new(std::env::current_exe().unwrap());
            let output = child
                .arg("live_code_survives")
                .env(IS_CHILD, "1")
                .output()
                .unwrap();
            return assert!(output.status.success(), "{output:?}");
        }
        let mut compiler = Compiler::new();
        let code = constant(&mut compiler, 7);
        assert_eq!(control(PR_SET_MDWE, 1), 0);
        let refused = compiler.compile(
            script("return a"),
            &Options::default(),
            record_exit,
            0,
            Cancel::NEVER,
        );
        assert!(matches!(refused, Err(crate::Error::MemoryRefused(_))));
        assert_eq!(call(&code, 0), 7);
    }
}
