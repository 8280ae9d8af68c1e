"""An NLP made from another: in other units, with soft bounds, or with linking variables."""
