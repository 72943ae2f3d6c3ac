//! A slow reference that works out every access and call from the disassembly and the registers
//! at each step. It shares nothing with the watches, the index or the key frames.

use std::collections::{BTreeSet, HashMap};

use serde_json::{Value, json};
use thumbback_replayer::{Place, Recording, Registers};

use crate::support::*;

const RAM: u32 = 0x2000_0000;

#[derive(Clone, Copy)]
struct Access {
    time: u64,
    pc: u32,
    address: u32,
    size: u32,
    write: bool,
    old: u32,
    value: u32,
    by: &'static str,
}

#[derive(Default)]
struct Reference {
    memory: HashMap<u32, u8>,
    accesses: Vec<Access>,
    /// The registers at each step, and whether that step runs an instruction.
    steps: Vec<(Registers, bool)>,
}

fn register(registers: &Registers, name: &str) -> u32 {
    let number =
        |prefix| name.strip_prefix(prefix).and_then(|number: &str| number.parse::<usize>().ok());
    match name {
        "sb" | "sl" | "fp" | "ip" => {
            registers.r[9 + ["sb", "sl", "fp", "ip"].iter().position(|own| *own == name).unwrap()]
        }
        "sp" => registers.sp,
        "lr" => registers.lr,
        "pc" => (registers.pc + 4) & !3,
        _ if name.starts_with('#') => {
            let digits = name.trim_start_matches(['#', '-']);
            let size = digits
                .strip_prefix("0x")
                .map_or_else(|| digits.parse(), |hex| u32::from_str_radix(hex, 16))
                .unwrap();
            if name.contains('-') { size.wrapping_neg() } else { size }
        }
        _ => number("r")
            .map_or_else(|| registers.s[number("s").expect(name)], |number| registers.r[number]),
    }
}

fn condition_holds(xpsr: u32) -> bool {
    let [n, z, c, v] = [31, 30, 29, 28].map(|bit| xpsr >> bit & 1 == 1);
    let holds = [
        z,
        !z,
        c,
        !c,
        n,
        !n,
        v,
        !v,
        c && !z,
        !c || z,
        n == v,
        n != v,
        !z && n == v,
        z || n != v,
        true,
        true,
    ];
    xpsr & 0x0600_0C00 == 0 || holds[xpsr as usize >> 12 & 15]
}

impl Reference {
    fn value(&self, address: u32, size: u32) -> u32 {
        (0..size)
            .map(|offset| {
                u32::from(*self.memory.get(&(address + offset)).unwrap_or(&0)) << (8 * offset)
            })
            .sum()
    }

    fn access(&mut self, address: u32, size: u32, stored: Option<u32>, by: &'static str) {
        let (time, pc, old) = (
            self.steps.len() as u64 - 1,
            self.steps.last().unwrap().0.pc,
            self.value(address, size),
        );
        for offset in 0..size {
            self.memory.insert(address + offset, (stored.unwrap_or(old) >> (8 * offset)) as u8);
        }
        self.accesses.push(Access {
            time,
            pc,
            address,
            size,
            write: stored.is_some(),
            old,
            value: self.value(address, size),
            by,
        });
    }

    fn stack(&mut self, start: u32, words: Vec<u32>) {
        (0..)
            .zip(words)
            .for_each(|(index, word)| self.access(start + 4 * index, 4, Some(word), "exception"));
    }

    fn instruction(&mut self, text: &str, before: &Registers, after: &Registers) {
        let (name, operands) = text.split_once(' ').unwrap_or((text, ""));
        let name = name.split('.').next().unwrap();
        let words = |text: &str| -> Vec<String> {
            text.split([',', ' ', '{', '}', '!'])
                .filter(|word| !word.is_empty())
                .map(String::from)
                .collect()
        };
        let write = name.contains("st") || name.ends_with("push");
        let (mut moved, address, size) = match name {
            "push" | "vpush" => (words(operands), after.sp, 4),
            "pop" | "vpop" => (words(operands), before.sp, 4),
            "ldm" | "stm" => {
                (words(operands)[1..].to_vec(), register(before, &words(operands)[0]), 4)
            }
            _ if operands.contains('[') => {
                let (moved, place) = operands.split_once('[').unwrap();
                let place = words(place.split(']').next().unwrap());
                let shift = place.get(3).map_or(0, |shift| register(before, shift));
                let offset = place.get(1).map_or(0, |offset| register(before, offset) << shift);
                let size = if name.ends_with('b') {
                    1
                } else if name.ends_with('h') {
                    2
                } else {
                    4
                };
                (words(moved), register(before, &place[0]).wrapping_add(offset), size)
            }
            _ => return assert!(!operands.contains('{'), "{text}"),
        };
        if name == "strex" && register(after, &moved.remove(0)) == 1 {
            return;
        }
        let halves = |name: String| match name
            .strip_prefix('d')
            .map(|number| 2 * number.parse::<u32>().unwrap())
        {
            Some(low) => vec![format!("s{low}"), format!("s{}", low + 1)],
            None => vec![name],
        };
        for (index, name) in (0..).zip(moved.into_iter().flat_map(halves)) {
            self.access(address + 4 * index, size, write.then(|| register(before, &name)), "cpu");
        }
    }

    fn follow(recorded: &Recorded) -> Self {
        let mut timeline = Recording::open(&recorded.path).unwrap().timeline();
        let code = timeline.memory(Place { address: 0, len: 0x1000 }).unwrap().bytes;
        let mut reference =
            Self { memory: (0..).zip(code.into_iter().flatten()).collect(), ..Self::default() };
        let entries: HashMap<_, _> = recorded
            .list("events --kind exception")
            .into_iter()
            .map(|event| (event["time"].as_u64().unwrap(), event["tail_chained"] == true))
            .collect();
        let mut texts = HashMap::new();
        let mut before = timeline.registers().unwrap();
        // Where a frame has room for floating-point registers that have not been stored yet.
        let mut reserved = None;
        while timeline.step() {
            let (after, entry) =
                (timeline.registers().unwrap(), entries.get(&(timeline.now() - 1)));
            reference.steps.push((before.clone(), entry.is_none()));
            let code = reference.value(before.pc, 4).to_le_bytes();
            let text: &String =
                texts.entry(code).or_insert_with(|| thumbback_cpu::disassemble(0, &code).unwrap());
            if entry == Some(&false) {
                let xpsr = before.xpsr | (before.sp & 4) << 7;
                let frame = [&before.r[..4], &[before.r[12], before.lr, before.pc, xpsr]].concat();
                reference.stack(after.sp, frame);
                reserved = (before.control & 4 != 0).then_some(after.sp + 32).or(reserved);
            } else if entry.is_none() && text.starts_with("bkpt") {
                // The firmware prints ten bytes, and then exits with two words.
                let (start, end) =
                    (before.r[1], before.r[1] + if before.r[0] == 4 { 10 } else { 8 });
                for address in (start..end).filter(|address| address % 4 == 0 || *address == start)
                {
                    reference.access(address, (4 - address % 4).min(end - address), None, "host");
                }
            } else if entry.is_none() && condition_holds(before.xpsr) {
                if let Some(start) = reserved.take_if(|_| text.starts_with('v')) {
                    reference.stack(start, [&before.s[..16], &[before.fpscr]].concat());
                }
                reference.instruction(text, &before, &after);
            }
            let tail_chains = entries.get(&timeline.now()) == Some(&true);
            if entry.is_none() && before.xpsr & 0x1FF != after.xpsr & 0x1FF && !tail_chains {
                let frame = before.sp
                    + if text.starts_with("pop") { 4 * text.split(',').count() as u32 } else { 0 };
                let words =
                    if after.control & 4 != 0 && reserved.take().is_none() { 25 } else { 8 };
                (0..words)
                    .for_each(|index| reference.access(frame + 4 * index, 4, None, "exception"));
            }
            before = after;
        }
        reference
    }

    fn history(&self, address: u32, len: u32, reads: bool) -> Vec<Value> {
        let wanted = |access: &&Access| {
            (access.write || reads)
                && access.address < address + len
                && address < access.address + access.size
        };
        let line = |access: &Access| {
            let Access { time, pc, address, size, write, old, value, by } = *access;
            json!([time, if write { "write" } else { "read" }, address, size, old, value, pc, by])
        };
        self.accesses.iter().filter(wanted).map(line).collect()
    }

    fn byte_at(&self, address: u32, time: u64) -> u8 {
        let earlier = &self.accesses[..self.accesses.partition_point(|access| access.time < time)];
        let last = earlier
            .iter()
            .rfind(|access| (access.address..access.address + access.size).contains(&address));
        last.map_or(0, |access| (access.value >> (8 * (address - access.address))) as u8)
    }

    /// The time, first argument and return time of each call, with its result if it has one.
    fn calls(&self, entry: u32, has_result: bool) -> Vec<Value> {
        let starts = self
            .steps
            .iter()
            .enumerate()
            .filter(|(_, (registers, runs))| *runs && registers.pc == entry);
        let call = |(time, (first, _)): (usize, &(Registers, bool))| {
            let returns = |(later, _): &(Registers, bool)| match first.lr {
                0xFFFF_FF00.. => later.sp > first.sp,
                _ => (later.pc, later.sp) == (first.lr & !1, first.sp),
            };
            let end = time + self.steps[time..].iter().position(returns).unwrap();
            json!([time, first.r[0], end, has_result.then_some(self.steps[end].0.r[0])])
        };
        starts.map(call).collect()
    }
}

#[test]
fn questions_agree_with_the_reference() {
    let firmware =
        Firmware::new("stress", M4F).flag("-DBARE").flag("-DROUNDS=100").build().unwrap();
    let reference = Reference::follow(&record(&firmware, &[]));
    let used: BTreeSet<_> = reference
        .accesses
        .iter()
        .map(|access| access.address)
        .filter(|address| address >> 28 == RAM >> 28)
        .collect();
    let (used, mut random) = (Vec::from_iter(used), Random(3));
    for distance in ["53", "1009", "1G"] {
        let recorded = record(&firmware, &["--key-frame-every", distance]);
        for is_indexed in [false, true] {
            let mut requests = Vec::new();
            for round in 0..40 {
                let address =
                    used[random.below(used.len() as u64) as usize] + random.below(4) as u32;
                let (len, time) =
                    (1 + random.below(6) as u32, random.below(reference.steps.len() as u64));
                let len = len.min(0x2040_0000 - address);
                let bytes: String = (address..address + len)
                    .map(|at| format!("{:02x}", reference.byte_at(at, time)))
                    .collect();
                requests.push((
                    json!({ "op": "mem", "where": address, "len": len, "at": time }),
                    json!(bytes),
                ));
                let (reads, last) = (round % 2 == 0, (round % 3 == 0).then_some(5));
                let lines = reference.history(address, len, reads);
                let lines = &lines[last.map_or(0, |last| lines.len().saturating_sub(last))..];
                requests.push((json!({ "op": "history", "where": address, "len": len, "reads": reads, "last": last }), json!(lines)));
            }
            for (function, has_result) in
                [("descend", true), ("branchless", true), ("add_shared", false)]
            {
                let entry = recorded.json(&format!("mem {function}"))["address"].as_u64().unwrap();
                requests.push((
                    json!({ "op": "calls", "function": function }),
                    json!(reference.calls(entry as u32, has_result)),
                ));
            }
            if is_indexed {
                recorded.json("index");
            }
            let answers = recorded.query(requests.iter().map(|(request, _)| request.clone()));
            for ((request, expected), answer) in requests.iter().zip(answers) {
                let items = answer["items"].as_array().into_iter().flatten();
                let found = match request["op"].as_str().unwrap() {
                    "mem" => answer["bytes"].clone(),
                    "calls" => items
                        .map(|call| {
                            json!([
                                call["time"],
                                call["arguments"][0],
                                call["return_time"],
                                call["result"]
                            ])
                        })
                        .collect(),
                    _ => items
                        .map(|line| {
                            json!(
                                ["time", "kind", "address", "size", "old", "value", "pc", "by"]
                                    .map(|field| &line[field])
                            )
                        })
                        .collect(),
                };
                assert!(
                    found == *expected,
                    "{request}, every {distance}, indexed: {is_indexed}\n{found}\n{expected}"
                );
            }
        }
    }
}
