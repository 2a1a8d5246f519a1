"""From covariances to a `Result`: checks, screening, the engine on each block, assembly."""
