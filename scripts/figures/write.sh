#!/bin/sh
# usage: write.sh RESULTS PAGE
#
# Replaces each table of PAGE that follows a line `<!-- figures: RESULT KIND -->`, if the folder
# RESULTS has that result. tables.jq has the kinds.
set -eu

here=$(dirname "$0") results=$1 page=$2
new=$results/page.md is_replaced=false
while IFS= read -r line; do
	case $line in
	'|'*) $is_replaced || printf '%s\n' "$line" ;;
	'<!-- figures: '*)
		echo "$line"
		# shellcheck disable=SC2086 # its words
		set -- $line
		is_replaced=true
		if [ -f "$results/$3.txt" ]; then
			jq -Rnr --arg kind "$4" -f "$here/tables.jq" "$results/$3.txt"
		elif [ -f "$results/$3.json" ]; then
			jq -nr --arg kind "$4" -f "$here/tables.jq" "$results/$3.json"
		elif [ -f "$results/v4-$3.json" ]; then
			jq -nr --arg kind "$4" -f "$here/tables.jq" "$results/v4-$3.json" "$results/v6-$3.json"
		else
			is_replaced=false
		fi
		;;
	*)
		is_replaced=false
		printf '%s\n' "$line"
		;;
	esac
done <"$page" >"$new"
cp "$new" "$page"
