# One guest's row of the table, from what `logs` in table.sh prints.

function note(reason) {
	if (!(reason in scripts))
		reasons[++count] = reason
	if (last[reason] != script)
		scripts[reason] = scripts[reason] (scripts[reason] == "" ? "" : ", ") script
	last[reason] = script
}

/^script: not run$/ { missing++; note("**not run**"); next }
/^script: / { script = $2 "" }
/^# system: / { kernel = substr($0, length("# system: ") + 1) }
/^ok.*# SKIP / { skipped++; sub(/.*# SKIP /, ""); note($0); next }
/^ok / { passed++ }
/^not ok / { failed++; note("**failed**") }

END {
	for (i = 1; i <= count; i++)
		text = text (i > 1 ? "; " : "") reasons[i] " (" scripts[reasons[i]] ")"
	if (settings != "")
		name = name ", with `" substr(settings, 2) "`"
	printf "| %s | %s | %d | %d | %d | %s |\n", name, kernel, passed, failed, skipped, text
	exit (failed || missing)
}
