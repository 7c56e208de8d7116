"""The private parts that the measures of a crowd share.

A measure is a public function such as `structure.local_structure`. It checks its arguments with `inputs`, and has
`broadcasting` apply a function of one crowd to every frame, replicate and point. A crowd is the positions of all agents
at one time: an array over (agent, axis), with x and y along `axis`, and NaN for an agent who is absent.

The comparisons between points share `scalar_outputs`, which checks and loads the output that they compare.
"""
