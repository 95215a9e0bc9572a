# The keys of a config, each declared once.
#
# A key's `title` is its explanation in docs/configuration.md. Its `default` is the value that the
# planner uses, and `x-default` describes a default that is no plain value. Each `description`
# completes the sentence "... must be", which is how errors quote it.
#
# The options of solvers, distributions, readers and clusters are checked by their own dataclasses.
$schema: https://json-schema.org/draft/2020-12/schema
description: a mapping of keys, such as `results:` and `experiments:`
type: object
additionalProperties: false
required: [experiments]
properties:
  results:
    title: The [results folder](results.md).
    default: results
    $ref: "#/$defs/folder"
  experiments:
    title: The experiments, by name.
    x-default: those of `config/config.yaml`
    description: a mapping from names to experiments, with at least one
    type: object
    minProperties: 1
    additionalProperties: {$ref: "#/$defs/experiment"}
  measures:
    title: "[Measures of your own](own-code.md#a-measure), for every experiment."
    $ref: "#/$defs/measures"
  threads:
    title: The cores that each fit has for its [algebra](#threads).
    default: 1
    $ref: "#/$defs/cores"
  workers:
    title: The number of [workers](clusters.md) that share each [pass](#threads) over the data.
    default: 1
    $ref: "#/$defs/cores"
  cluster:
    title: "[Where those workers run](clusters.md)."
    x-default: this machine
    description: a mapping of cluster options
    type: object
  registry_dir:
    title: The folder that holds the [registries](#the-baby-registries). If you set it, they are not downloaded.
    default: data/baby-registry
    $ref: "#/$defs/folder"
  registry_url:
    title: A mirror to download the registries from.
    x-default: the public copy
    $ref: "#/$defs/url"
  suite_dir:
    title: The folder that holds the [suites](#the-standard-suites). If you set it, they are not downloaded.
    default: data/suites
    $ref: "#/$defs/folder"
  suite_url:
    title: A mirror to download the suites from.
    x-default: the public copies
    $ref: "#/$defs/url"
  batch_seconds:
    title: The estimated seconds of work in [one job](sweeps.md#batches-cores-and-memory). With 0, each fit has a job of its own.
    default: 60
    $ref: "#/$defs/seconds"
  checkpoint_seconds:
    title: The seconds after which a running fit saves its state again, so that it can be resumed.
    default: 60
    $ref: "#/$defs/seconds"
  compare_with_paper:
    title: Whether the report includes the [paper's tables and claims](paper.md).
    default: false
    description: true or false
    type: boolean

$defs:
  experiment:
    description: a mapping with `data:` and `solvers:`
    type: object
    additionalProperties: false
    required: [data, solvers]
    properties:
      data:
        title: The [data](#data).
        $ref: "#/$defs/data"
      seeds:
        title: A count, which means the seeds 0, 1, …, or a list. A seed fixes the true kernel, the sample or the split, and the start.
        default: 1
        description: a count of at least 1, or a list of seeds
        type: [integer, array]
        minimum: 1
        minItems: 1
        items: {description: a whole number from 0 to 2^53, type: integer, minimum: 0, maximum: 9007199254740992}
      init:
        title: The [start](#starts) that all the solvers share.
        x-default: it depends on the data
        $ref: "#/$defs/names"
      solvers:
        title: The [solvers](#solvers) with their options, or a list of their names.
        description: a mapping from solvers to their options, or a list of solvers
        type: [object, array]
        minProperties: 1
        minItems: 1
        items: {description: "a solver's name", type: string}
        additionalProperties: {$ref: "#/$defs/options"}
      measures:
        title: Measures of your own, for this experiment alone.
        x-default: the top-level value
        $ref: "#/$defs/measures"
      threads:
        title: The threads of this experiment's fits.
        x-default: the top-level value
        $ref: "#/$defs/cores"
      workers:
        title: The workers of this experiment's fits.
        x-default: the top-level value
        $ref: "#/$defs/cores"
  data:
    description: a mapping with `distribution:`, `registry:`, `suite:` or `file:`, or a list of them
    type: [object, array]
    minItems: 1
    items: {$ref: "#/$defs/data"}
    properties:
      distribution:
        title: The [distribution](#synthetic-data) that the true kernel is drawn from.
        $ref: "#/$defs/names"
      n_items:
        title: With `distribution`, the number of items.
        $ref: "#/$defs/counts"
      n_subsets:
        title: The number of training subsets. Real data also takes `all`.
        x-default: 5,000, or `all` of real data
        $ref: "#/$defs/sizes"
      n_test:
        title: With `distribution`, the number of test subsets.
        x-default: as `n_subsets`, but at most 20,000
        $ref: "#/$defs/counts"
      registry:
        title: A category of the [baby registries](#the-baby-registries).
        $ref: "#/$defs/names"
      file:
        title: A [file of your own subsets](#your-own-files).
        $ref: "#/$defs/names"
    # A user's distribution may have options with the names below, and of any type.
    if: {required: [distribution]}
    else:
      properties:
        suite:
          title: A [standard suite](#the-standard-suites), or one of its datasets.
          $ref: "#/$defs/names"
        train_fraction:
          title: With `registry` or `file`, the share of the subsets that a random split trains on.
          x-default: "0.7"
          $ref: "#/$defs/fractions"
        test_file:
          title: With `file`, the test subsets, in place of a random split.
          $ref: "#/$defs/names"
        validation_file:
          title: With `file`, the subsets on which solvers and searches make their choices.
          $ref: "#/$defs/names"
        unseen:
          title: The rule for an item that only `test_file` or `validation_file` holds.
          x-default: "`keep`"
          $ref: "#/$defs/names"
        truth:
          title: With `file`, the [true kernel](#kernels-from-files) that the subsets were drawn from.
          $ref: "#/$defs/names"
        features:
          title: With real data, a [file of the items' features](own-data.md).
          $ref: "#/$defs/names"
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
  folder:
    description: the path of a folder, without braces or control characters
    type: string
    pattern: '^[^{}\x00-\x1f]+\Z'
  cores:
    description: a whole number from 1 to 256, or a list of them
    type: [integer, array]
    minimum: 1
    maximum: 256
    minItems: 1
    items: {$ref: "#/$defs/cores"}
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
  seconds: {description: "a number of seconds, at least 0", type: number, minimum: 0}
  url: {description: an http or https address, type: string, pattern: "^https?://"}
