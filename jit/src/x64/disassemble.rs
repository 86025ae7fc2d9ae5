//! x86-64 machine code as text.

use yaxpeax_arch::LengthedInstruction;
use yaxpeax_x86::amd64::{InstDecoder, Operand};

/// The offset and text of each instruction. Jumps show the offset they lead to.
pub(crate) fn disassemble(code: &[u8]) -> Vec<(usize, String)> {
    let decoder = InstDecoder::default();
    let mut lines = Vec::new();
    let mut offset = 0;
    while offset < code.len() {
        let Ok(inst) = decoder.decode_slice(&code[offset..]) else {
            let (size, text) = unknown_to_decoder(&code[offset..]);
            lines.push((offset, text));
            offset += size;
            continue;
        };
        let next = offset + inst.len().to_const() as usize;
        let text = inst.to_string();
        let distance = match text.contains('$').then(|| inst.operand(0)) {
            Some(Operand::ImmediateI8 { imm }) => Some(imm as isize),
            Some(Operand::ImmediateI32 { imm }) => Some(imm as isize),
            _ => None,
        };
        let jump = |distance| {
            format!(
                "{} {:#x}",
                inst.opcode(),
                next.wrapping_add_signed(distance)
            )
        };
        lines.push((offset, distance.map_or(text, jump)));
        offset = next;
    }
    lines
}

/// The size and text of the forms that the templates use and the decoder rejects.
fn unknown_to_decoder(code: &[u8]) -> (usize, String) {
    match *code {
        [0xc4, 0xe1, 0xf8, 0x98, 0xc9, ..] => (5, "kortestq k1, k1".into()),
        [
            0x62,
            extensions,
            second,
            0x48,
            opcode @ 0x71..=0x73,
            mod_rm,
            count,
            ..,
        ] if mod_rm >> 6 == 3 => {
            let shift = match mod_rm >> 3 & 7 {
                2 => "vpsrl",
                4 => "vpsra",
                _ => "vpsll",
            };
            let lane = match opcode {
                0x71 => 'w',
                _ if second >> 7 == 0 => 'd',
                _ => 'q',
            };
            let (dst, source) = (!second >> 3 & 15, !extensions >> 2 & 8 | mod_rm & 7);
            (
                7,
                format!("{shift}{lane} zmm{dst}, zmm{source}, {count:#x}"),
            )
        }
        _ => (1, format!("db {:#04x}", code[0])),
    }
}
