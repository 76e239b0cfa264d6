"""Problems for `infer`, each with a posterior found without it."""
