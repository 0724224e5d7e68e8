# Turns results of rfibctl or of `make bench-kernel` into a Markdown table of the kind $kind.

def figure: if type != "number" then . // "" elif . >= 20 then round else . * 10 | round / 10 end;
def row: "| " + (map(tostring) | join(" | ")) + " |";
def table($heading): ($heading | row), "|---|" + "--:|" * ($heading | length - 1), (.[] | map(figure) | row);
def distinct: reduce .[] as $it ([]; if index([$it]) then . else . + [$it] end);
def name: "`\(.)`";

# A row for each contender, and a column for each kind of key.
def by_keys(value):
    map(select(.algo | test("^(radix|poptrie)") | not)) as $all | ($all | map(.keys) | distinct) as $keys
    | [($all | map(.algo) | distinct)[] as $algo
        | [$algo | name] + [$keys[] as $key | $all[] | select(.algo == $algo and .keys == $key) | value]]
    | table(["IPv\($all[0].family)"] + $keys);

def counts:
    [inputs | select(startswith("# IPv")) | [splits(" +")] | ["\(.[2] | sub("^dxr$"; "fib_dxr") | name), \(.[1])"] + .[3:]];
def in_mode: input.results | map(select(.mode == $kind));

if $kind == "packet" or $kind == "burst" then
    in_mode | by_keys(1000 / .mlps)
elif $kind == "single" or $kind == "batch" then
    in_mode | by_keys(.mlps)
elif $kind == "builds" then
    [inputs.builds[] | select(.algo | test("^(rfib_|dpdk_lpm|fib_dxr)"))
        | ["\(.algo | name), IPv\(.family)", .bytes / 1e6, (.all_bytes | if . then . / 1e6 else . end), .build_ms]]
    | table(["", "Lookups read, MB", "All, MB", "Full build, ms"])
elif $kind == "churn" then
    [inputs | . as $run | .results[] | select(.algo | test("^(rfib_|dpdk_lpm|fib_dxr)")) | .algo as $algo
        | ["\($algo | name), IPv\(.family)", .mlps,
            first(($run.under_churn[] | select(.algo == $algo).mlps), null),
            first(($run.locks[] | select(.algo == $algo).longest_hold_us), null)]]
    | table(["", "At rest", "Under change", "Longest hold, µs"])
elif $kind == "audit" then
    [inputs.structures[] | ["IPv\(.family)", .audit.addresses / 1e6, .audit.ms]]
    | table(["One round", "Million addresses", "Milliseconds"])
elif $kind == "instructions" then
    counts | table(["", "Add", "Move", "Delete", "Afterwards", "Scattered", "Hot", "Pings", "Peaks, MB"])
elif $kind == "changes" then
    counts | map(.[:5] + .[8:]) | table(["", "Add", "Move", "Delete", "Afterwards", "Peaks, MB"])
else
    error("no table is of the kind \($kind)")
end
