# Each description completes the sentence "... must be", which is how errors quote it.
# Options of solvers, distributions, readers and clusters are checked by their own dataclasses.
$schema: https://json-schema.org/draft/2020-12/schema
description: a mapping of keys, such as `results:` and `experiments:`
type: object
additionalProperties: false
required: [experiments]
properties:
  results: {$ref: "#/$defs/folder"}
  experiments:
    description: a mapping from names to experiments, with at least one
    type: object
    minProperties: 1
    additionalProperties: {$ref: "#/$defs/experiment"}
  measures: {$ref: "#/$defs/measures"}
  registry_dir: {$ref: "#/$defs/folder"}
  registry_url: {description: an http or https address, type: string, pattern: "^https?://"}
  workers: {$ref: "#/$defs/workers"}
  cluster: {description: a mapping of cluster options, type: object}
  checkpoint_seconds: {description: "a number of seconds, at least 0", type: number, minimum: 0}
  batch_seconds: {description: "a number of seconds, at least 0", type: number, minimum: 0}
  compare_with_paper: {description: true or false, type: boolean}

$defs:
  folder:
    description: the path of a folder, without braces or control characters
    type: string
    pattern: '^[^{}\x00-\x1f]+\Z'
  workers:
    description: a whole number from 1 to 256, or a list of them
    type: [integer, array]
    minimum: 1
    maximum: 256
    minItems: 1
    items: {$ref: "#/$defs/workers"}
  counts:
    description: a whole number of at least 1, or a list of them
    type: [integer, array]
    minimum: 1
    minItems: 1
    items: {$ref: "#/$defs/counts"}
  sizes:
    description: a whole number of at least 1, `all`, or a list of them
    type: [integer, string, array]
    minimum: 1
    pattern: '^all\Z'
    minItems: 1
    items: {$ref: "#/$defs/sizes"}
  names:
    description: a name, or a list of names
    type: [string, array]
    minLength: 1
    minItems: 1
    items: {$ref: "#/$defs/names"}
  fractions:
    description: a number between 0 and 1, or a list of them
    type: [number, array]
    exclusiveMinimum: 0
    exclusiveMaximum: 1
    minItems: 1
    items: {$ref: "#/$defs/fractions"}
  experiment:
    description: a mapping with `data:` and `solvers:`
    type: object
    additionalProperties: false
    required: [data, solvers]
    properties:
      data: {$ref: "#/$defs/data"}
      seeds:
        description: a count of at least 1, or a list of seeds
        type: [integer, array]
        minimum: 1
        minItems: 1
        items: {description: a whole number from 0 to 2^53, type: integer, minimum: 0, maximum: 9007199254740992}
      init: {$ref: "#/$defs/names"}
      workers: {$ref: "#/$defs/workers"}
      measures: {$ref: "#/$defs/measures"}
      solvers:
        description: a mapping from solvers to their options, or a list of solvers
        type: [object, array]
        minProperties: 1
        minItems: 1
        items: {description: "a solver's name", type: string}
        additionalProperties: {$ref: "#/$defs/options"}
  measures:
    description: a mapping from measures' files to their options, or a list of such files
    type: [object, array, string, "null"]
    items: {description: "the path of a measure's file", type: string}
    additionalProperties: {$ref: "#/$defs/options"}
  options:
    description: "a mapping of options, such as {step: 1.3} or {}, or a list of them"
    type: [object, array, "null"]
    minItems: 1
    items: {$ref: "#/$defs/options"}
  data:
    description: a mapping with `distribution:`, `registry:` or `file:`, or a list of them
    type: [object, array]
    minItems: 1
    items: {$ref: "#/$defs/data"}
    properties:
      distribution: {$ref: "#/$defs/names"}
      registry: {$ref: "#/$defs/names"}
      file: {$ref: "#/$defs/names"}
      test_file: {$ref: "#/$defs/names"}
      unseen: {$ref: "#/$defs/names"}
      features: {$ref: "#/$defs/names"}
      n_items: {$ref: "#/$defs/counts"}
      n_subsets: {$ref: "#/$defs/sizes"}
      n_test: {$ref: "#/$defs/counts"}
      train_fraction: {$ref: "#/$defs/fractions"}
