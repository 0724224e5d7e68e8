# Reads llvm-objdump's listing, and prints, a line each, the number of instructions on
# the ways from the start of the function called "name" to a return. Ways that leave the
# function by a jump or a call are the slow ones, and do not count.

function follow(line, steps, went_back,    word, count) {
	for (; line <= lines && steps < 1000; line++) {
		count = split(text[line], word, /[ \t,]+/)
		if (word[1] !~ /^nop/)
			steps++
		if (word[1] ~ /^ret/)
			print steps
		if (word[1] ~ /^(ret|call|int3|ud2|bl$|blr|br$|brk)/)
			return
		if (word[1] !~ /^(j|b$|b\.|[ct]bn?z)/)
			continue
		while (count > 1 && word[count] !~ /^0x/)
			count--
		# A jump that the linker has yet to fill in seems to lead to the next line.
		if (line_at[word[count]] > line + 1)
			follow(line_at[word[count]], steps, went_back)
		if (word[1] !~ /^(jmp|b$)/)
			continue
		# Two ways may share their end. A second jump back would be a loop.
		if (!went_back && line_at[word[count]] > 0 && line_at[word[count]] < line)
			follow(line_at[word[count]], steps, 1)
		return
	}
}

/>:$/ {
	inside = index($0, name ">:")
	next
}

inside && $1 ~ /^[0-9a-f]+:$/ {
	line_at["0x" substr($1, 1, length($1) - 1)] = ++lines
	sub(/^[^:]*:[ \t]*/, "")
	sub(/ *<.*/, "")
	text[lines] = $0
}

END {
	follow(1, 0)
}
