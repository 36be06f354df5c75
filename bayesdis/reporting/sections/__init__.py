"""The sections that every study has, as data; `outline` puts them in order with the kind's own."""
