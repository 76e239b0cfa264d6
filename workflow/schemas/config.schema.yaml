$schema: https://json-schema.org/draft/2020-12/schema
description: The workflow's settings. An object with no `required` list needs all its keys.

$defs:
  count: {type: integer, minimum: 1}
  several: {type: integer, minimum: 2}
  seed: {type: integer, minimum: 0, maximum: 4294967295}
  positive: {type: number, exclusiveMinimum: 0}
  dense_size: {type: integer, minimum: 3, maximum: 30000}
  ranks: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/count"}}
  methods:
    type: array
    minItems: 1
    uniqueItems: true
    items: {type: string, pattern: "^[a-z][a-z0-9-]*$"}
  moments:
    type: object
    additionalProperties: false
    properties:
      estimator: {enum: [analytic, monte-carlo]}
      samples: {$ref: "#/$defs/several"}
  sweep:
    type: object
    additionalProperties: false
    properties:
      methods: {$ref: "#/$defs/methods"}
      ranks: {$ref: "#/$defs/ranks"}
  case:
    type: object
    additionalProperties: false
    properties:
      field_std: {$ref: "#/$defs/positive"}
      noise_std: {$ref: "#/$defs/positive"}
      ranks: {$ref: "#/$defs/ranks"}
      field_rank: {$ref: "#/$defs/count"}

type: object
additionalProperties: false
properties:
  seed: {$ref: "#/$defs/seed"}
  shards:
    type: object
    additionalProperties: false
    properties:
      forward_runs: {$ref: "#/$defs/count"}
      measurements: {$ref: "#/$defs/count"}
  problems:
    type: array
    items:
      type: [string, object]
      additionalProperties: false
      required: [file]
      properties:
        file: {type: string}
        name: {type: string, pattern: "^[A-Za-z0-9_-]+$"}
        methods: {$ref: "#/$defs/methods"}
        ranks: {$ref: "#/$defs/ranks"}

  regression:
    type: object
    additionalProperties: false
    properties:
      parameters: {$ref: "#/$defs/several"}
      prior_std: {$ref: "#/$defs/positive"}
      points_seed: {$ref: "#/$defs/seed"}
      noise:
        type: object
        additionalProperties: false
        properties:
          std: {$ref: "#/$defs/positive"}
          length: {$ref: "#/$defs/positive"}
          nugget: {$ref: "#/$defs/positive"}
      moments: {$ref: "#/$defs/moments"}
      small:
        type: object
        additionalProperties: false
        properties:
          observations: {$ref: "#/$defs/dense_size"}
          measurement: {enum: [published, drawn]}
          methods: {$ref: "#/$defs/methods"}
          ranks: {$ref: "#/$defs/ranks"}
      wide: {$ref: "#/$defs/sweep"}
      singular_values: {$ref: "#/$defs/count"}
      large:
        type: object
        additionalProperties: false
        properties:
          observations: {$ref: "#/$defs/dense_size"}
          methods: {$ref: "#/$defs/methods"}
          ranks: {$ref: "#/$defs/ranks"}

  lognormal:
    type: object
    additionalProperties: false
    properties:
      observations: {$ref: "#/$defs/dense_size"}
      parameters: {$ref: "#/$defs/count"}
      kernel: {enum: [fitted, printed]}
      field_length: {$ref: "#/$defs/positive"}
      field_nugget: {$ref: "#/$defs/positive"}
      noise_length: {$ref: "#/$defs/positive"}
      noise_nugget: {$ref: "#/$defs/positive"}
      measurements: {$ref: "#/$defs/count"}
      moments: {$ref: "#/$defs/moments"}
      methods: {$ref: "#/$defs/methods"}
      field_methods: {$ref: "#/$defs/methods"}
      modes:
        type: object
        additionalProperties: false
        properties:
          measurements: {$ref: "#/$defs/count"}
          starts: {$ref: "#/$defs/count"}
      weak: {$ref: "#/$defs/case"}
      strong: {$ref: "#/$defs/case"}

  elliptic:
    type: object
    additionalProperties: false
    properties:
      cells: {type: integer, minimum: 3, maximum: 200}
      truth: {type: array, minItems: 3, maxItems: 3, items: {type: number, minimum: -6, maximum: 6}}
      noise_levels: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/positive"}}
      moments:
        type: object
        additionalProperties: false
        properties:
          estimator: {enum: [polynomial-chaos, monte-carlo]}
          degree: {type: integer, minimum: 1, maximum: 20}
          samples: {$ref: "#/$defs/several"}
      methods: {$ref: "#/$defs/methods"}
      ranks: {$ref: "#/$defs/ranks"}
      clusters:
        type: object
        additionalProperties: false
        properties:
          least: {$ref: "#/$defs/count"}
          most: {$ref: "#/$defs/count"}
      shown_clusters: {$ref: "#/$defs/ranks"}

  extensions:
    type: object
    additionalProperties: false
    properties:
      rivals: {$ref: "#/$defs/sweep"}
      adapted:
        type: object
        additionalProperties: false
        properties:
          measurements: {$ref: "#/$defs/count"}
          ranks: {$ref: "#/$defs/ranks"}
          inflation: {$ref: "#/$defs/positive"}
          starts: {$ref: "#/$defs/count"}
          samples: {$ref: "#/$defs/several"}
          laplace_samples: {$ref: "#/$defs/several"}
      true_posterior:
        type: object
        additionalProperties: false
        properties:
          measurements: {$ref: "#/$defs/count"}
          ranks: {$ref: "#/$defs/ranks"}
          clusters: {$ref: "#/$defs/ranks"}
          nodes: {type: integer, minimum: 9, maximum: 401}
      uncertainty:
        type: object
        additionalProperties: false
        properties:
          resamples: {$ref: "#/$defs/several"}
      enkf:
        type: object
        additionalProperties: false
        properties:
          members: {type: integer, minimum: 3}
          state: {type: integer, minimum: 8}
          observations: {type: integer, minimum: 4}
          cycles: {$ref: "#/$defs/count"}
