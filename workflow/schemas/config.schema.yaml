# Every setting. A description completes the sentence "It must be ...", for error messages.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
required: [regimes]
properties:
  seed: {type: integer, minimum: 0, default: 1, description: "a whole number, 0 or more"}
  results:
    type: string
    pattern: '^[^-{}\n][^{}\n]*$'
    default: results/paper
    description: a folder, with no braces and no leading hyphen
  run:
    type: array
    minItems: 1
    uniqueItems: true
    items: {type: string, description: the name of a regime}
    description: a list of regimes, each named once
  samplers:
    type: array
    minItems: 1
    uniqueItems: true
    items: {type: string, enum: [mala, ais, smc], description: "mala, ais or smc"}
    default: [mala, ais, smc]
    description: a list of any of mala, ais and smc, each named once
  batch:
    type: [integer, "null"]
    minimum: 1
    default: null
    description: a whole number of ensembles, 1 or more, or null to follow the executor
  local_seconds: {type: number, minimum: 0, default: 30, description: "a number, 0 or more"}
  figures:
    type: object
    additionalProperties: false
    default: {}
    properties:
      dpi: {type: integer, minimum: 30, maximum: 1200, default: 200, description: from 30 to 1200}
      font_size: {type: number, minimum: 4, maximum: 20, default: 8.5, description: from 4 to 20}
      colormap:
        type: string
        enum: [mako_r, rocket_r, viridis, cividis, magma]
        default: mako_r
        description: one of mako_r, rocket_r, viridis, cividis and magma
  convergence:
    type: object
    additionalProperties: false
    default: {}
    properties:
      regime: {type: string, default: gl1d_asymmetric, description: the name of a regime}
      ensembles: {type: integer, minimum: 2, maximum: 1000, default: 10, description: from 2 to 1000}
      factors:
        type: array
        minItems: 1
        uniqueItems: true
        items: &count {type: integer, minimum: 1, description: "a whole number, 1 or more"}
        default: [1, 4, 16, 64]
        description: a list of different whole numbers
  sketch_error:
    type: object
    additionalProperties: false
    default: {}
    properties:
      regime: {type: string, default: gl1d_intermediate, description: the name of a regime}
      samples:
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: integer, minimum: 100, maximum: 1000000000, description: from 100 to 1e9}
        default: [1000, 10000, 100000, 1000000]
        description: a list of different whole numbers
      ranks:
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: integer, minimum: 1, maximum: 64, description: from 1 to 64}
        default: [3, 6, 12]
        description: a list of different whole numbers
      degree: {type: integer, minimum: 1, maximum: 512, default: 20, description: from 1 to 512}
  defaults: &regime
    type: object
    additionalProperties: false
    properties:
      model: # each kind's keys are in its own file; see gibbsfht/models/build.py
        type: [object, string]
        description: a lattice, with its shape and parameters, or the path of a Python file
      environment:
        type: [string, "null"]
        default: null
        description: the path of a conda environment's YAML file, or an environment's name
      beta: &positive {type: number, exclusiveMinimum: 0, description: a number above 0}
      beta0: *positive
      sweep: {type: array, items: *positive, default: [], description: a list of numbers above 0}
      scan: # its values are checked at each point, against the keys that they set
        type: object
        description: "lists of values by setting, as in {model.cubic: [0, 0.01]}"
      average:
        type: array
        uniqueItems: true
        items: {type: string, description: a key of the scan}
        default: []
        description: a list of the scan's keys, each named once
      estimates:
        type: array
        uniqueItems: true
        items: {type: string, description: the name of an estimate}
        default: []
        description: a list of estimates, each named once
      ensembles: {type: integer, minimum: 2, default: 60, description: "2 or more, for an error bar"}
      particles: {type: integer, minimum: 2, default: 100, description: "a whole number, 2 or more"}
      starts:
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: number, description: a finite number}
        default: [1]
        description: a list of different numbers
      scale: {<<: *positive, default: 1}
      step: {<<: *positive, default: 0.0005}
      mala_time: {<<: *positive, default: 20}
      mala_scale: {type: string, enum: [fixed, per_beta], default: fixed, description: fixed or per_beta}
      mala_starts: {type: string, enum: [all, first], default: all, description: all or first}
      drift:
        type: string
        enum: [gradient, single_bonds]
        default: gradient
        description: gradient or single_bonds
      ula_steps:
        type: [integer, "null"]
        minimum: 1
        default: null
        description: a whole number, 1 or more, or null for a time of 1/levels
      burn_in_time: {type: number, minimum: 0, default: 7, description: "a number, 0 or more"}
      levels: {<<: *count, default: 10}
      mala_steps: {type: integer, minimum: 0, default: 700, description: "a whole number, 0 or more"}
      schedule:
        type: string
        enum: [geometric, linear]
        default: geometric
        description: geometric or linear
      snooker: &switch {type: boolean, default: true, description: true or false}
      birth_death: *switch
      stretch: {type: number, exclusiveMinimum: 1, default: 2, description: a number above 1}
      effort: {<<: *positive, maximum: 1000, default: 1, description: above 0 and at most 1000}
      error:
        type: object
        additionalProperties: *positive
        default: {}
        description: "standard errors by name, as in {binder: 0.002}"
      sweeps: {type: [integer, "null"], minimum: 4, maximum: 4000000, default: null, description: from 4 to 4e6}
      thin: {type: integer, minimum: 1, default: 1, description: "a whole number, 1 or more"}
      marginal:
        type: array
        minItems: 2
        maxItems: 2
        items:
          type: [integer, array]
          items: {type: integer, description: a whole number}
          description: a site's number, or its coordinates
        default: [0, 1]
        description: a list of two sites
      fht:
        type: object
        additionalProperties: false
        default: {}
        properties:
          rank: {<<: *count, default: 6}
          degree: {<<: *count, default: 15}
          half_width:
            type: [number, "null"]
            exclusiveMinimum: 0
            default: null
            description: a number above 0, or null to choose the domain from the samples
      positive:
        type: object
        additionalProperties: false
        default: {}
        properties:
          max_rank: {<<: *count, default: 64}
          symmetries: *switch
      guided:
        type: object
        additionalProperties: false
        default: {}
        properties:
          rounds: {type: integer, minimum: 0, maximum: 100, default: 3, description: from 0 to 100}
          rank: {<<: *count, default: 16}
      generator:
        type: object
        additionalProperties: false
        default: {}
        properties:
          effort: {<<: *positive, maximum: 1000, default: 0.5, description: above 0 and at most 1000}
          draws: {type: integer, minimum: 1000, maximum: 100000000, default: 100000, description: from 1000 to 1e8}
          max_sites: {type: integer, minimum: 0, maximum: 16384, default: 4096, description: from 0 to 16384}
      barrier:
        type: object
        additionalProperties: false
        default: {}
        properties:
          along: {type: string, default: mean, description: "mean, abs_mean, mean_square, energy or an observable"}
          range:
            type: [array, "null"]
            minItems: 2
            maxItems: 2
            items: {type: number, description: a finite number}
            default: null
            description: the two ends of the bins, or null to span the phases
          bins: {type: integer, minimum: 3, maximum: 1000, default: 41, description: from 3 to 1000}
          error:
            type: [number, object]
            exclusiveMinimum: 0
            minProperties: 1
            additionalProperties: false
            properties: {free_energy: *positive, barrier: *positive}
            default: 0.1
            description: "a number above 0, or one by name as in {barrier: 0.1}"
          repeats: {type: integer, minimum: 4, maximum: 1000, default: 16, description: from 4 to 1000}
      passage:
        type: object
        additionalProperties: false
        default: {}
        properties:
          start:
            type: [number, array, "null"]
            items: {type: number, description: a finite number}
            default: null
            description: a number for a flat field, a point, or null
          along: {type: string, default: mean, description: "mean, abs_mean, mean_square, energy or an observable"}
          goal: {type: number, default: 0, description: a finite number}
          error: {<<: *positive, default: 0.1}
          repeats: {type: integer, minimum: 4, maximum: 1000, default: 16, description: from 4 to 1000}
      reference:
        type: object
        additionalProperties: false
        default: {}
        properties:
          method: {type: string, enum: [auto, chain], default: auto, description: auto or chain}
          error: {type: [number, "null"], exclusiveMinimum: 0, default: null, description: "a number above 0, or null"}
          sweeps: {type: integer, minimum: 1000, default: 400000, description: 1000 or more}
          samples: {type: integer, minimum: 100, default: 6000, description: 100 or more}
  regimes:
    type: object
    minProperties: 1
    additionalProperties: *regime
    propertyNames:
      pattern: '^(?!(figures|logs|convergence|structure)$)(?!.*_(validation|guided)$)[A-Za-z0-9][A-Za-z0-9_.-]*$'
      description: >-
        a name of letters, digits, dots, hyphens and underscores that no output uses (figures, logs,
        convergence, structure, or one ending in _validation or _guided)
    description: a mapping from names to regimes
