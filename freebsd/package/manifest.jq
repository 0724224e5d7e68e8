# The package's +MANIFEST. build.sh supplies the variables.
{
  name: "rfib",
  origin: "net/rfib",
  version: $version,
  comment: "Compact route lookup structures for the kernel",
  desc: ($description | rtrimstr("\n")),
  maintainer: "unknown",
  www: "unknown",
  abi: $abi,
  prefix: $prefix,
  flatsize: $size,
  licenselogic: "single",
  licenses: ["BSD2CLAUSE"],
  categories: ["net", "kld"],
  annotations: {kernel_version: $osversion},
  messages: [{message: ("To use it: service rfib enable && service rfib start\n"
    + "An older module that is loaded runs until: service rfib restart")}],
  files: ([$sums | splits("\n") | select(. != "") | {key: ("/" + .[66:]), value: ("1$" + .[:64])}]
    | from_entries),
  scripts: {
    "pre-install": $pre_install,
    "post-install": $kldxref,
    "pre-deinstall": $pre_deinstall,
    "post-deinstall": $kldxref
  }
}
